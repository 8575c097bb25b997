"""The checker. It shares no code with the solvers, and trusts nothing but the problem.

Read `_verify` first. `_primal` checks the coupling. `_dual` checks the potentials against every
tuple, on the whole numbers of `_lattice`, with the search of `_boxes` and the costs of `_ground`.
`_hints` needs no trust.
"""

from ._verify import Verdict, verify

__all__ = ["Verdict", "verify"]
