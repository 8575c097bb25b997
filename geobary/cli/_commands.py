"""What each command does. Each returns its exit code."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from .._base.arguments import positive
from ..errors import InputError, warn
from ..files import load
from ..files._read import Reading
from ..files._sources import expand, suffix
from ..metrics import metric_named
from ..problem import Problem
from ..result import Result
from ._coarse import describe_merging
from ._demo import nested_ellipses
from ._inputs import describe, describe_weights, read_candidate, settings_of, split_weights
from ._outputs import check_outputs, write_picture, write_results
from ._summary import Fields, audit_fields, audit_summary, result_fields, result_summary
from ._terminal import say, say_fields, say_json


def _solve(arguments: Namespace) -> int:
    quadratic = metric_named(arguments.metric).quadratic
    if quadratic != (arguments.command == "barycenter"):
        other = "barycenter" if quadratic else "median"
        raise InputError(f"--metric {arguments.metric} belongs to the command `geobary {other}`")
    problem, options, reading = _set_up(arguments)
    return _solve_and_deliver(arguments, problem, options, reading.axes)


def _demo(arguments: Namespace) -> int:
    check_outputs(arguments.output, arguments.plot, [])
    problem = Problem(nested_ellipses())
    atoms = sum(map(len, problem.measures))
    _note(
        arguments, f"Made {len(problem.measures)} images of nested ellipses, with {atoms:,} atoms"
    )
    options = {"exact": arguments.exact, "progress": _wants_progress(arguments)}
    return _solve_and_deliver(arguments, problem, options, [])


def _audit(arguments: Namespace) -> int:
    from ..auditing import audit

    if arguments.max_atoms is not None:
        raise InputError("an audit is against the inputs as they are; leave out --max-atoms")
    problem, options, reading = _set_up(arguments, arguments.candidate)
    candidate = read_candidate(
        arguments.candidate,
        "--candidate",
        settings_of(arguments),
        reading,
        coords=arguments.candidate_coords,
        mass=arguments.candidate_mass,
    )
    _note(arguments, f"Read a candidate of {len(candidate):,} atoms from {arguments.candidate}")
    found, seconds = _timed(lambda: audit(problem, candidate, **options))
    summary = result_summary(found.best, seconds) | audit_summary(found)
    fields = result_fields(summary) + audit_fields(summary)
    return _deliver(arguments, found.best, summary, fields, reading.axes)


def _verify(arguments: Namespace) -> int:
    from ..certificate import verify

    result = load(arguments.result)
    verdict = verify(result, time_limit=arguments.time_limit)
    bounds = {"lower_bound": verdict.lower_bound, "upper_bound": verdict.upper_bound}
    undecided = verdict.reason.startswith("undecided")
    if arguments.json:
        say_json({"ok": verdict.ok, **bounds, "reason": verdict.reason})
    else:
        opening = "Verified: " if verdict.ok else "" if undecided else "Rejected: "
        say(opening + verdict.reason)
        say_fields((name.replace("_", " "), repr(bound)) for name, bound in bounds.items())
    return 0 if verdict.ok else 2 if undecided else 1


def _plot(arguments: Namespace) -> int:
    first, *others = arguments.inputs
    saved = suffix(first) == ".json" and not others
    path = arguments.plot or (f"{Path(first).stem}.png" if saved else "geobary-plot.png")
    check_outputs([], path, _input_paths(arguments.inputs, arguments.bins))
    if saved:
        write_picture(load(first), path)
    else:
        reading = _read(arguments)
        write_picture(Problem(reading.measures), path, reading.axes)
    say(f"Wrote {path}")
    return 0


def _compile(arguments: Namespace) -> int:
    from .._warm_up import compile_all

    began = time.monotonic()
    compile_all(lambda number, count, subject: say(f"[{number}/{count}] {subject}"))
    say(f"Compiled in {time.monotonic() - began:.0f} s")
    return 0


def _set_up(arguments: Namespace, *more_inputs: str) -> tuple[Problem, dict[str, Any], Reading]:
    """Check the flags, then read. Return the problem, the options and what was read."""
    from ..methods import method_named
    from ..options import Options

    method_named(arguments.method)
    options = {name: getattr(arguments, name) for name in ("exact", "tol", "time_limit", "solver")}
    Options(**options)
    if arguments.max_atoms is not None:
        positive(arguments.max_atoms, "--max-atoms")
    inputs = [*arguments.inputs, *more_inputs, *([arguments.init] if arguments.init else [])]
    check_outputs(arguments.output, arguments.plot, _input_paths(inputs, arguments.bins))
    reading = _read(arguments)
    if len(reading.measures) == 1:
        warn("there is only one measure; give more files, or name a column with --group")
    problem = Problem(reading.measures, split_weights(arguments.weights), metric=arguments.metric)
    _note(arguments, describe_weights(problem))
    if arguments.max_atoms is not None:
        _note(arguments, describe_merging(problem, reading.atoms))
    if arguments.init:
        options["init"] = read_candidate(arguments.init, "--init", settings_of(arguments), reading)
    options |= {"method": arguments.method, "progress": _wants_progress(arguments)}
    return problem, options, reading


def _input_paths(inputs: Sequence[str], bins: str | None) -> list[str]:
    """Return every file and folder that will be read."""
    return [*inputs, *expand(inputs), *([bins] if bins else [])]


def _read(arguments: Namespace) -> Reading:
    reading = Reading(
        arguments.inputs, settings_of(arguments), (), vars(arguments).get("max_atoms")
    )
    for line in describe(reading):
        _note(arguments, line)
    if not any(vars(arguments).get(name) for name in ("candidate", "init")):  # they share the flags
        reading.warn_of_unused_options()
    reading.warn_of_lookalikes()
    reading.warn_of_date_line()
    return reading


def _wants_progress(arguments: Namespace) -> bool:
    return sys.stderr.isatty() if arguments.progress is None else bool(arguments.progress)


def _note(arguments: Namespace, text: str) -> None:
    say(text, sys.stderr if getattr(arguments, "json", False) else sys.stdout)


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.monotonic()
    with redirect_stdout(sys.stderr):  # a solver's chatter is no part of the report
        return work(), time.monotonic() - began


def _solve_and_deliver(
    arguments: Namespace, problem: Problem, options: dict[str, Any], axes: Sequence[str]
) -> int:
    from ..methods import solve

    result, seconds = _timed(lambda: solve(problem, **options))
    summary = result_summary(result, seconds)
    return _deliver(arguments, result, summary, result_fields(summary), axes)


def _deliver(
    arguments: Namespace,
    result: Result,
    summary: dict[str, Any],
    fields: Fields,
    axes: Sequence[str],
) -> int:
    """Save first and draw last, so that a closed pipe or a full disk loses the least."""
    errors = write_results(result, arguments.output, axes)
    try:
        if arguments.json:
            say_json(summary)
        else:
            say_fields(fields)
    finally:
        if arguments.plot:
            write_picture(result, arguments.plot, axes)
    if errors:
        raise errors[0]
    for path in [*arguments.output, *([arguments.plot] if arguments.plot else [])]:
        _note(arguments, f"Wrote {path}")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "barycenter": _solve,
    "median": _solve,
    "audit": _audit,
    "verify": _verify,
    "plot": _plot,
    "demo": _demo,
    "compile": _compile,
}
