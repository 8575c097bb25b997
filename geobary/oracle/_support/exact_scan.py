"""SEP on a support in exact arithmetic. Floats only rule out what is clear by their margin."""

import numpy as np

from ..._base.arrays import EPSILON, Floats, Ints, Tuples
from ..._base.limits import check_deadline
from ..._base.rationals import Ratios
from ..._prepared.integer_support import IntegerSupportProblem, least_in_groups


def scan_exactly(
    problem: IntegerSupportProblem, potentials: Ratios, count: int, deadline: float
) -> Tuples:
    """Return up to `count` tuples of negative reduced cost. None is a proof.

    They are the best tuple at each support point, and its changes of one atom that nearly tie.
    """
    paid, scale = potentials
    tops = np.maximum.reduceat(paid, problem.offsets[:-1])
    # An atom whose potential is this far below its measure's greatest is never the best.
    unit, hopeless = scale * problem.float_unit, 8 * problem.points.shape[1]
    penalties = np.minimum(tops[problem.owner] - paid, np.array(hopeless * unit, object))
    margin = problem.float_error + 4 * EPSILON * hopeless
    penalties = (penalties / unit).astype(np.float64)

    totals, measures = np.zeros(len(problem.support), object), []
    for rows in problem.slices:
        check_deadline(deadline)
        sources, atoms = _contenders(problem, np.arange(rows.start, rows.stop), penalties, margin)
        values = scale * problem.terms(atoms, sources) - problem.total * paid[atoms]
        best = least_in_groups(values, sources)
        totals += values[best]
        measures.append((atoms[best], sources, atoms, values - values[best][sources]))

    bases = np.column_stack([best for best, *_ in measures]).astype(np.int32)
    violated = np.flatnonzero(totals < 0)
    found = [bases[violated[np.argsort(totals[violated])]]]
    for i, (best, sources, atoms, rises) in enumerate(measures):
        chosen = (atoms != best[sources]) & (totals[sources] + rises < 0)
        found.append(bases[sources[chosen]])
        found[-1][:, i] = atoms[chosen]
    return np.concatenate(found)[:count]


def _contenders(
    problem: IntegerSupportProblem, rows: Ints, penalties: Floats, margin: float
) -> tuple[Ints, Ints]:
    """Return the pairs of a support point and a row that may be the best there, by point."""
    least, parts = np.full(len(problem.support), np.inf), []
    for block in np.array_split(rows, min(len(rows), len(rows) * len(least) // 1_000_000 + 1)):
        values = problem.float_terms(block) + penalties[block, None]
        least = np.minimum(least, values.min(axis=0))
        places, sources = np.nonzero(values <= least + 2 * margin)
        parts.append((sources, block[places], values[places, sources]))
    sources, atoms, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = np.flatnonzero(values <= least[sources] + 2 * margin)
    kept = kept[np.argsort(sources[kept], kind="stable")]
    return sources[kept], atoms[kept]
