"""The checker. It shares no code with the solvers, and trusts nothing but the problem.

Read `_verify` first. `_primal` checks the coupling. `_dual` checks the potentials against every
tuple, on the whole numbers of `_lattice`, with the search of `_boxes` and the costs of `_ground`.
`_hints` needs no trust.

A large result is checked in floats with bounded errors: `_clouds` holds the problem, `_plans`
checks the plans, and `_sweep` the potentials. `_support` has the checks for a support.
"""

from ._verify import Verdict, verify

__all__ = ["Verdict", "verify"]
