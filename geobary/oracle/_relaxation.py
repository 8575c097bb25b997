"""Gen-LP with some atoms ruled out: on HiGHS with its basis kept, or on a CVXPY solver."""

from typing import NamedTuple

import numpy as np

from .._backends.cvxpy import run_solver
from .._backends.highs import new_highs, solve_highs
from .._base.arrays import Floats
from ._mip.pricing_program import INTEGER_TOLERANCE, CvxpyProgram, Objective, Program


class Relaxed(NamedTuple):
    """The z of a solution, and a proven bound on the reduced cost of the allowed tuples."""

    choice: Floats
    bound: float

    @property
    def fractional(self) -> np.ndarray:
        """Which z are no integers."""
        return np.minimum(self.choice, 1 - self.choice) > INTEGER_TOLERANCE

    def repeats(self) -> np.ndarray:
        """For each fractional z in turn, a label that equal values share."""
        values = self.choice[self.fractional]
        order = np.argsort(values)
        labels = np.empty(len(values), np.intp)
        labels[order] = np.cumsum(np.diff(values[order], prepend=-1) > INTEGER_TOLERANCE) - 1
        return labels


class HighsRelaxation:
    """Only costs and bounds change between solves, so each starts from the last basis."""

    def __init__(self, program: Program) -> None:
        self._program = program
        atoms, pairs = len(program.prepared.masses), len(program.rewards)
        self._atoms = np.arange(atoms, dtype=np.int32)
        self._highs = highs = new_highs()
        highs.addVars(atoms + pairs, np.zeros(atoms + pairs), np.ones(atoms + pairs))
        both = atoms + np.arange(pairs, dtype=np.int32)
        highs.changeColsCost(pairs, both, -program.rewards)
        highs.changeColsBounds(pairs, both, np.full(pairs, -np.inf), np.full(pairs, np.inf))
        sides = np.full(pairs, -np.inf), np.zeros(pairs)
        starts, signs = 2 * np.arange(pairs, dtype=np.int32), np.tile([1.0, -1.0], pairs)
        for atom in (program.first, program.second):
            entries = np.column_stack([both, atom]).ravel().astype(np.int32)
            highs.addRows(pairs, *sides, 2 * pairs, starts, entries, signs)
        ones, starts = np.ones(len(program.prepared.weights)), program.prepared.offsets[:-1]
        highs.addRows(len(ones), ones, ones, atoms, starts, self._atoms, np.ones(atoms))

    def solve(self, objective: Objective, allowed: np.ndarray, seconds: float) -> Relaxed | None:
        """Solve the LP on the `allowed` atoms, or return None if time runs out."""
        highs, atoms = self._highs, len(allowed)
        highs.changeColsCost(atoms, self._atoms, objective.linear)
        highs.changeColsBounds(atoms, self._atoms, np.zeros(atoms), allowed.astype(np.float64))
        solution = solve_highs(highs, seconds, "Gen-LP")
        if solution is None:
            return None
        duals = -np.array(solution.row_dual[: len(self._program.rewards)])
        choice = np.array(solution.col_value[:atoms])
        return Relaxed(choice, self._program.bound(objective, duals, allowed))


class CvxpyRelaxation:
    """The same LP on any solver. An inaccurate answer only weakens the bound."""

    def __init__(self, program: Program, solver: str) -> None:
        self._program, self._solver = program, solver
        self._form = CvxpyProgram(program, "Gen-LP")

    def solve(self, objective: Objective, allowed: np.ndarray, seconds: float) -> Relaxed | None:
        """Solve the LP on the `allowed` atoms, or return None if time runs out."""
        form = self._form
        form.linear.value, form.upper.value = objective.linear, allowed.astype(np.float64)
        if run_solver(form.model, self._solver, seconds) == "limit":
            return None
        choice = np.where(allowed, np.clip(np.asarray(form.choice.value), 0, 1), 0)
        return Relaxed(choice, self._program.bound(objective, form.duals, allowed))
