from ._arrangement import Arrangement as Arrangement
from ._arrangement import arrangement as arrangement
from ._c_diagram import c_diagram as c_diagram
from ._diagram import Diagram as Diagram
from ._overlay import Overlay as Overlay
from ._overlay import overlay as overlay
from ._power import PowerDiagram as PowerDiagram
from ._power import power_diagram as power_diagram
