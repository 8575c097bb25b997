"""From a loop's `oracle` argument to a `Pricer`, and from the finished loop to its result."""

import math
from typing import Any

import numpy as np

from ..._prepared.floats import Prepared
from ...errors import InputError
from ...oracle._default import default_pricer, prefers_tuple_search
from ...oracle._enumeration.search import EnumerationOracle, EnumerationPricer, check_tuple_count
from ...oracle._interface import Oracle, Pricer, Request, pricer_of
from ...problem import Problem
from ...result import Result
from .._run import Run
from .own_oracle import OwnPricer


def choose_pricer(prepared: Prepared, oracle: Any) -> Pricer:
    """Return the algorithm behind a built-in oracle, the caller's own, or the default one."""
    if oracle is None and prepared.own_cost:
        check_tuple_count(prepared, None, "without an oracle, enumeration")
        return EnumerationPricer(prepared)
    if oracle is None:
        return default_pricer(prepared)
    if isinstance(oracle, type):
        raise InputError(f"oracle must be an object, as in {oracle.__name__}(problem), not a class")
    if not callable(getattr(oracle, "separate", None)):
        raise InputError(
            f"oracle needs a method separate(potentials), which a {type(oracle).__name__} lacks"
        )
    if not _is_built_in(oracle):
        return OwnPricer(prepared, oracle)
    name = type(oracle).__name__
    if not _same_geometry(oracle.problem, prepared.problem):
        raise InputError(f"the {name} was made for another problem")
    if prepared.own_cost and not isinstance(oracle, EnumerationOracle):
        raise InputError(
            f"{name} does not support a cost of one's own; pass an oracle for that cost, "
            "or none to enumerate"
        )
    return pricer_of(oracle, prepared)


def _is_built_in(oracle: Any) -> bool:
    """Whether `separate` is still ours. If the caller has replaced it, it must see the calls."""
    module = getattr(oracle.separate, "__globals__", {}).get("__name__", "")
    return isinstance(oracle, Oracle) and module.startswith("geobary.oracle.")


def _same_geometry(first: Problem, second: Problem) -> bool:
    """Whether all tuples cost the same. An oracle does not depend on the masses."""
    return (
        first.metric == second.metric
        and np.array_equal(first.weights, second.weights)
        and all(
            np.array_equal(one.points, other.points)
            for one, other in zip(first.measures, second.measures, strict=True)
        )
    )


def method_name(loop: str, oracle: Any, pricer: Pricer) -> str:
    """Name the loop and the oracle, as in "ellipsoid with BoxSearchOracle"."""
    if oracle is not None:
        return f"{loop} with {type(oracle).__name__}"
    if isinstance(pricer, EnumerationPricer):
        return f"{loop} with EnumerationOracle"
    search = "TupleSearch" if prefers_tuple_search(pricer.prepared) else "BoxSearch"
    return f"{loop} with {search}Oracle"


def ensure_bound(run: Run, pricer: Pricer) -> None:
    """Ask at zero potentials if there is no bound yet, as a cost of one's own may be negative."""
    if not math.isfinite(run.lower):
        query = np.zeros(len(run.potentials))
        pricing = pricer.price(query, Request())
        run.offer_potentials(query, pricing.bound)
        run.end_round(query, pricing.tuples)


def checked_result(run: Run, pricer: Pricer) -> Result:
    """Return the run's result, unless it rests on a wrong answer of the caller's oracle."""
    if not math.isfinite(run.lower):  # only Ctrl-C gets here, and there is no bound to return
        raise KeyboardInterrupt
    if isinstance(pricer, OwnPricer):
        pricer.cross_examine(run)
    return run.result()
