"""What each command does. Each returns its exit code."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arguments import positive
from ..errors import InputError, warn
from ..files import load
from ..files._atomic import check_writable, write_atomically
from ..files._formats.gridded import array_file
from ..files._read import Reading
from ..files._sources import expand, is_saved_result, suffix
from ..metrics import metric_named
from ..problem import Problem
from ..result import Result
from ._coarse import describe_merging
from ._demo import nested_ellipses
from ._inputs import (
    describe,
    describe_weights,
    read_beside,
    read_ground,
    settings_of,
    split_weights,
)
from ._outputs import (
    PICTURES,
    Outputs,
    check_grid,
    check_targets,
    hard_to_interrupt,
    look_of,
    write_each,
)
from ._paths import tour
from ._sphere import GREAT_CIRCLE
from ._summary import (
    Fields,
    audit_fields,
    audit_summary,
    result_fields,
    result_summary,
    tour_fields,
    tour_summary,
)
from ._terminal import say, say_fields, say_json


def _solve(arguments: Namespace) -> int:
    if arguments.metric != GREAT_CIRCLE:
        quadratic = metric_named(arguments.metric).quadratic
        if quadratic != (arguments.command == "barycenter"):
            other = "barycenter" if quadratic else "median"
            raise InputError(
                f"--metric {arguments.metric} belongs to the command `geobary {other}`"
            )
    problem, options, reading, outputs = _set_up(arguments)
    return _solve_and_deliver(arguments, problem, options, outputs, reading.axes)


def _demo(arguments: Namespace) -> int:
    from .._warm_up import compiling_ahead

    outputs, problem = Outputs(arguments, []), Problem(nested_ellipses())
    outputs.check_fit(problem.measures)
    atoms = sum(map(len, problem.measures))
    _note(
        arguments, f"Made {len(problem.measures)} images of nested ellipses, with {atoms:,} atoms"
    )
    options = {"exact": arguments.exact, "progress": _wants_progress(arguments)}
    return _solve_and_deliver(arguments, problem, options, outputs, [], compiling_ahead())


def _audit(arguments: Namespace) -> int:
    from ..auditing import audit

    if arguments.max_atoms is not None:
        raise InputError("an audit is against the inputs as they are; leave out --max-atoms")
    problem, options, reading, outputs = _set_up(arguments, arguments.candidate)
    columns = {"coords": arguments.candidate_coords, "mass": arguments.candidate_mass}
    candidate = read_beside(arguments, "candidate", reading, **columns)
    _note(arguments, f"Read a candidate of {len(candidate):,} atoms from {arguments.candidate}")
    found, seconds = _timed(lambda: audit(problem, candidate, **options))
    summary = result_summary(found.best, seconds) | audit_summary(found)
    summary["metric"] = arguments.metric  # a function has no name
    fields = result_fields(summary) + audit_fields(summary)
    return _deliver(arguments, found.best, summary, fields, outputs, reading.axes)


def _interpolate(arguments: Namespace) -> int:
    from ..interpolation import interpolate
    from ..plotting._plot import animation, picture

    options, look = _options(arguments), look_of(arguments)
    if arguments.steps is not None and arguments.steps < 2:
        raise InputError(f"--steps counts both ends, so it is at least 2, not {arguments.steps}")
    paths, endings = arguments.output or ["geobary-interpolate.png"], (*PICTURES, ".gif", ".npy")
    for path in paths:
        check_writable(path)
        if suffix(path) not in endings:
            raise InputError(f"-o {path}: end the name in one of {', '.join(endings)}")
    check_targets(paths, _input_paths(arguments))
    reading = _read(arguments)
    measures, ground = reading.measures, _ground(arguments, reading)
    look.grid_of(measures)
    for path in paths:
        if suffix(path) == ".npy":
            check_grid(measures, path)
    way = tour(len(measures), arguments.steps, ".gif" in map(suffix, paths))
    results, seconds = _timed(lambda: interpolate(measures, way.rows, **ground, **options))
    summary = tour_summary(results, seconds)

    def write(path: str) -> None:
        if suffix(path) == ".npy":
            arrays = [result.to_array(smooth=arguments.smooth) for result in results]
            data = array_file(np.stack(arrays), ".npy")
        elif suffix(path) == ".gif":
            data = animation(results, way.frames, look)
        else:
            data = picture(results, suffix(path)[1:], look, way.columns)
        write_atomically(path, data)

    numbers = [path for path in paths if suffix(path) == ".npy"]
    pictures = [path for path in paths if path not in numbers]
    return _hand_over(arguments, summary, tour_fields(summary), numbers, pictures, write)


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
    saved = not others and is_saved_result(first)
    usual = f"{Path(first).stem}.png" if saved else "geobary-plot.png"
    arguments.plot = arguments.plot or usual
    outputs = Outputs(arguments, _input_paths(arguments))
    outputs.draw(load(first) if saved else Problem(_read(arguments).measures))
    say(f"Wrote {outputs.plot}")
    return 0


def _compile(arguments: Namespace) -> int:
    from .._warm_up import compile_all

    began = time.monotonic()
    compile_all(lambda number, count, subject: say(f"[{number}/{count}] {subject}"))
    say(f"Compiled in {time.monotonic() - began:.0f} s")
    return 0


def _set_up(
    arguments: Namespace, *more_inputs: str
) -> tuple[Problem, dict[str, Any], Reading, Outputs]:
    """Check the flags, then read. Return the problem, the options, the reading and the outputs."""
    options = _options(arguments)
    outputs = Outputs(arguments, _input_paths(arguments, *more_inputs))
    reading = _read(arguments)
    if len(reading.measures) == 1:
        warn("there is only one measure; give more files, or name a column with --group")
    outputs.check_fit(reading.measures)
    weights = split_weights(arguments.weights)
    problem = Problem(reading.measures, weights, **_ground(arguments, reading))
    _note(arguments, describe_weights(problem))
    if arguments.max_atoms is not None:
        _note(arguments, describe_merging(problem, reading.atoms))
    if arguments.init:
        options["init"] = read_beside(arguments, "init", reading)
    return problem, options, reading, outputs


def _options(arguments: Namespace) -> dict[str, Any]:
    """Return the checked keywords of a solve."""
    from ..methods import method_named
    from ..options import Options

    method_named(arguments.method)
    options = {name: getattr(arguments, name) for name in ("exact", "tol", "time_limit", "solver")}
    Options(**options)
    if arguments.max_atoms is not None:
        positive(arguments.max_atoms, "--max-atoms")
    if arguments.max_points is not None:
        options["max_points"] = positive(arguments.max_points, "--max-points")
    if arguments.metric != GREAT_CIRCLE:
        metric_named(arguments.metric)
    elif arguments.support is None:
        raise InputError(
            f"--metric {GREAT_CIRCLE} needs the places that the answer may use: --support FILE, "
            "or --support grid if the measures share theirs"
        )
    elif arguments.max_atoms is not None:
        raise InputError(f"--max-atoms merges in the plane, so it does not go with {GREAT_CIRCLE}")
    return options | {"method": arguments.method, "progress": _wants_progress(arguments)}


def _ground(arguments: Namespace, reading: Reading) -> dict[str, Any]:
    ground, notes = read_ground(arguments, reading)
    for line in notes:
        _note(arguments, line)
    return ground


def _input_paths(arguments: Namespace, *more: str) -> list[str]:
    """Return every file and folder that will be read."""
    given = vars(arguments)
    support = None if given.get("support") == "grid" else given.get("support")
    inputs = [*arguments.inputs, *more, *filter(None, (given.get("init"), support))]
    return [*inputs, *expand(inputs), *filter(None, [arguments.bins])]


def _read(arguments: Namespace) -> Reading:
    reading = Reading(
        arguments.inputs, settings_of(arguments), (), vars(arguments).get("max_atoms")
    )
    for line in describe(reading):
        _note(arguments, line)
    # These files share the flags.
    if all(
        vars(arguments).get(name) in (None, "grid") for name in ("candidate", "init", "support")
    ):
        reading.warn_of_unused_options()
    reading.warn_of_lookalikes()
    if vars(arguments).get("metric") != GREAT_CIRCLE:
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
    arguments: Namespace,
    problem: Problem,
    options: dict[str, Any],
    outputs: Outputs,
    axes: Sequence[str],
    meanwhile: AbstractContextManager[None] | None = None,
) -> int:
    from ..methods import solve

    with meanwhile or nullcontext():
        result, seconds = _timed(lambda: solve(problem, **options))
    summary = result_summary(result, seconds)
    summary["metric"] = vars(arguments).get("metric", problem.metric)  # a function has no name
    return _deliver(arguments, result, summary, result_fields(summary), outputs, axes)


def _deliver(
    arguments: Namespace,
    result: Result,
    summary: dict[str, Any],
    fields: Fields,
    outputs: Outputs,
    axes: Sequence[str],
) -> int:
    write = outputs.writer(result, axes)
    pictures = [outputs.plot] if outputs.plot else []
    return _hand_over(arguments, summary, fields, outputs.files, pictures, write)


def _hand_over(
    arguments: Namespace,
    summary: dict[str, Any],
    fields: Fields,
    files: Sequence[str],
    pictures: Sequence[str],
    write: Callable[[str], None],
) -> int:
    """Save first and draw last, so that a closed pipe, a full disk or Ctrl-C loses the least."""
    with hard_to_interrupt():
        written = write_each(files, write)
    try:
        if arguments.json:
            say_json(summary)
        else:
            say_fields(fields)
        for path in written:
            _note(arguments, f"Wrote {path}")
    finally:
        drawn = write_each(pictures, write)
    for path in drawn:
        _note(arguments, f"Wrote {path}")
    return 0 if len(written) + len(drawn) == len(files) + len(pictures) else 2


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "barycenter": _solve,
    "median": _solve,
    "interpolate": _interpolate,
    "audit": _audit,
    "verify": _verify,
    "plot": _plot,
    "demo": _demo,
    "compile": _compile,
}
