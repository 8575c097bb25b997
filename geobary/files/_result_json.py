"""A whole result as JSON, and back. docs/result-format.md specifies the file."""

import json
import math
import os
import reprlib
from collections.abc import Callable
from fractions import Fraction
from itertools import chain
from typing import Any, get_args

import numpy as np

from .._base.arrays import Floats, Ints, Objects
from .._base.rationals import MAX_DIGITS, fraction_text, to_fraction, to_sympy
from ..errors import GeobaryError, InputError, TooLargeError
from ..measure import Measure, exact_points, given_masses
from ..problem import Problem, given_weights
from ..result import Coupling, ExactSolution, Result, Round, Status
from ._atomic import write_atomically
from ._sources import TABLE_SUFFIXES, suffix

FORMAT = "geobary-result"
VERSION = 1
#: Parsing takes several times the file's size in memory.
MAX_BYTES = 500_000_000

_NOT_FINITE = ("inf", "-inf", "nan")
_KINDS = {dict: "an object", list: "a list", str: "a string", bool: "true or false"}


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write all of `result`, with its problem, to a JSON file that `load` reads back bit for bit.

    The file is written whole or not at all. docs/result-format.md specifies it.
    """
    if not isinstance(result, Result):
        raise InputError(f"save takes a Result and then a path, not a {type(result).__name__}")
    if isinstance(path, str | os.PathLike) and suffix(os.fsdecode(path)) in TABLE_SUFFIXES:
        raise InputError(
            f"{os.fsdecode(path)}: save writes JSON, so end the name in .json; for a table, "
            "write result.points and result.masses with numpy or pandas"
        )
    _check_size(2 * result.coupling.tuples.size)  # an index takes a digit and a comma
    data = (_lay_out(_document(result)) + "\n").encode("ascii")
    _check_size(len(data))
    write_atomically(path, data)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `save` wrote.

    This checks the form of the file, not the truth of its numbers: `verify` does that.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected the path of a result file, not {reprlib.repr(path)}")
    try:
        return _result(_parse(_read(path)))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    except GeobaryError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"a result file of {size:,} bytes or more is over the limit of {MAX_BYTES:,}"
        )


def _document(result: Result) -> dict[str, Any]:
    problem = result.problem
    measures = [
        {
            "name": measure.name,
            "points": _each(_input_text, exact_points(measure), measure.points),
            "masses": _each(_input_text, given_masses(measure)),
        }
        for measure in problem.measures
    ]
    return {
        "format": FORMAT,
        "version": VERSION,
        "status": result.status,
        "method": result.method,
        "own_cost": bool(result.own_cost),
        "tol": _float_value(result.tol),
        "lower_bound": _float_value(result.lower_bound),
        **_solution_document(result, _float_value),
        "history": [
            dict(zip(Round._fields, map(_float_value, r), strict=True)) for r in result.history
        ],
        "problem": {
            "metric": problem.metric,
            "weights": _each(_input_text, given_weights(problem)),
            "measures": measures,
        },
        "exact": None if result.exact is None else _solution_document(result.exact, _exact_text),
    }


def _solution_document(
    solution: Result | ExactSolution, write: Callable[[Any], Any]
) -> dict[str, Any]:
    return {
        "cost": write(solution.cost),
        "points": _each(write, solution.points),
        "masses": _each(write, solution.masses),
        "potentials": [_each(write, part) for part in solution.potentials],
        "coupling": {
            "tuples": np.asarray(solution.coupling.tuples).tolist(),
            "masses": _each(write, solution.coupling.masses),
            "point_indices": np.asarray(solution.coupling.point_indices).tolist(),
        },
    }


def _each(write: Callable[..., Any], *arrays: np.ndarray) -> list[Any]:
    return np.frompyfunc(write, len(arrays), 1)(*(np.asarray(a, object) for a in arrays)).tolist()


def _float_value(value: float) -> float | str:
    return float(value) if math.isfinite(value) else repr(float(value))


def _float_text(value: float) -> str:
    return repr(value).removesuffix(".0")


def _exact_text(value: Any) -> str:
    text = fraction_text(to_fraction(value))
    if len(text) > MAX_DIGITS:
        raise TooLargeError(
            f"a number has {len(text):,} digits, and a result file holds at most {MAX_DIGITS:,}"
        )
    return text


def _input_text(value: Fraction, rounded: float | None = None) -> str:
    """A short decimal where that is exact, else a fraction. `rounded` keeps the sign of zero."""
    rounded = float(value) if rounded is None else rounded
    return _float_text(rounded) if to_fraction(rounded) == value else _exact_text(value)


def _lay_out(value: Any, indent: str = "\n") -> str:
    """JSON with a line for each member, and for each measure and round."""
    inner = indent + "  "
    if isinstance(value, dict):
        members = (f'{inner}"{key}": {_lay_out(part, inner)}' for key, part in value.items())
        return "{" + ",".join(members) + indent + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[" + ",".join(inner + _compact(part) for part in value) + indent + "]"
    return _compact(value)


def _compact(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _read(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as stream:
        _check_size(os.fstat(stream.fileno()).st_size)
        data = bytearray()
        while block := stream.read(1 << 20):  # a pipe has no size to ask for
            data += block
            _check_size(len(data))
    return bytes(data)


def _parse(data: bytes) -> "_Node":
    """Return the top object of a result file of this version."""
    encoding = json.detect_encoding(data)
    start = data[:4096].decode(encoding, "replace").lstrip()
    if not start.startswith("{"):
        cause = "it is no JSON object" if start else "it is empty"
        raise InputError(f"not a geobary result: {cause}")
    try:
        text = data.decode(encoding)
        top = json.loads(text, object_pairs_hook=_members, parse_constant=_refuse_constant)
    except UnicodeDecodeError:
        raise InputError(f"the file is cut short, or is not valid {encoding.upper()}") from None
    except json.JSONDecodeError as error:
        cause = "is not valid JSON" if text.rstrip().endswith("\n}") else "is cut short or damaged"
        raise InputError(f"the file {cause}: {error}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a JSON number has too many digits; exact numbers are strings") from None
    except RecursionError:
        raise InputError("not a geobary result: it is nested too deeply") from None
    if top.get("format") != FORMAT:
        raise InputError(f'not a geobary result: it lacks "format": "{FORMAT}"')
    document = _Node(top, "")
    version = document["version"].indices().item()
    if version != VERSION:
        raise InputError(
            f"unknown format version {version}; this geobary reads version "
            f"{VERSION}, so a newer one may be needed"
        )
    return document


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated name, which two checkers could read differently."""
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise InputError(f"the member {reprlib.repr(name)} appears twice in one object")
        members[name] = value
    return members


def _refuse_constant(name: str) -> None:
    raise InputError(f"the file is not valid JSON: it has a bare {name}")


class _Node:
    """A JSON value that knows its place in the file, for errors to name."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def __getitem__(self, name: str) -> "_Node":
        place = f"{self.place}.{name}".lstrip(".")
        if name not in self.of(dict):
            raise InputError(f"{place} is missing")
        return _Node(self.value[name], place)

    def of(self, kind: type) -> Any:
        if not isinstance(self.value, kind):
            raise self.wrong(f"must be {_KINDS[kind]}", self.value)
        return self.value

    def wrong(self, rule: str, found: Any) -> InputError:
        return InputError(f"{self.place} {rule}, not {reprlib.repr(found)}")

    def sized(self, length: int | None) -> list[Any]:
        if len(self.of(list)) != length and length is not None:
            raise self.wrong(f"must have length {length}", len(self.value))
        return self.value

    def entries(self, length: int | None = None) -> list["_Node"]:
        return [_Node(part, f"{self.place}[{i}]") for i, part in enumerate(self.sized(length))]

    def _flat(self, shape: tuple[int | None, ...]) -> tuple[list[Any], tuple[int, ...]]:
        """The scalars of an array with up to two axes, and its shape. None allows any length."""
        if not shape:
            return [self.value], ()
        if len(shape) == 1:
            return self.sized(shape[0]), (len(self.value),)
        rows = self.entries(shape[0])
        width = shape[1] or (len(rows[0].of(list)) if rows else 0)
        return list(chain.from_iterable(row.sized(width) for row in rows)), (len(rows), width)

    def indices(self, *shape: int | None) -> Ints:
        values, found = self._flat(shape)
        for value in values:
            if type(value) not in (int, float) or not abs(value) < 2**63 or value % 1:
                raise self.wrong("must hold whole numbers below 2**63", value)
        return np.array(values, np.intp).reshape(found)

    def floats(self, *shape: int | None) -> Floats:
        values, found = self._flat(shape)
        for value in values:
            whole = type(value) is int and abs(value) < 2**1023
            if not (type(value) is float or whole or value in _NOT_FINITE):
                raise self.wrong("must hold floats", value)
        return np.array([float(value) for value in values]).reshape(found)

    def texts(self, *shape: int | None) -> Objects:
        values, found = self._flat(shape)
        for value in values:
            # Editors and parsers round a JSON fraction, so it can't be taken as exact.
            if type(value) not in (str, int):
                raise self.wrong('must hold exact numbers in quotes, such as "0.1" or "1/3"', value)
        return np.array([str(value) for value in values], object).reshape(found)

    def rationals(self, *shape: int | None) -> Objects:
        texts = self.texts(*shape)
        try:
            values = [to_fraction(text) for text in texts.flat]
        except GeobaryError as error:
            raise type(error)(f"{self.place}: {error}") from None
        return to_sympy(np.array(values, object).reshape(texts.shape))

    def inputs(self, *shape: int | None) -> np.ndarray:
        """Numbers of the problem: as floats if these mean the same, which is faster, or as text."""
        texts = self.texts(*shape)
        try:
            floats = texts.astype(np.float64)
        except ValueError:
            return texts
        return floats if _each(_float_text, floats) == texts.tolist() else texts


def _result(document: _Node) -> Result:
    problem = _problem(document["problem"])
    status, exact = document["status"], document["exact"]
    if status.value not in get_args(Status):
        raise status.wrong(f"must be one of {', '.join(get_args(Status))}", status.value)
    rounds = document["history"].entries()
    return Result(
        **_solution(document, problem, _Node.floats),
        lower_bound=document["lower_bound"].floats().item(),
        status=status.value,
        history=tuple(Round(*(r[name].floats().item() for name in Round._fields)) for r in rounds),
        problem=problem,
        method=document["method"].of(str),
        exact=None if exact.value is None else _exact_solution(exact, problem),
        own_cost=document["own_cost"].of(bool),
        tol=document["tol"].floats().item(),
    )


def _exact_solution(node: _Node, problem: Problem) -> ExactSolution:
    return ExactSolution(**_solution(node, problem, _Node.rationals))


def _problem(node: _Node) -> Problem:
    measures = map(_measure, node["measures"].entries())
    return Problem(measures, node["weights"].inputs(None), metric=node["metric"].of(str))


def _measure(node: _Node) -> Measure:
    name = None if node["name"].value is None else node["name"].of(str)
    points, masses = node["points"].inputs(None, None), node["masses"].inputs(None)
    try:
        return Measure(points, masses, name=name)
    except GeobaryError as error:
        raise type(error)(f"{node.place}: {error}") from None


def _solution(node: _Node, problem: Problem, read: Callable[..., np.ndarray]) -> dict[str, Any]:
    count, coupling = len(problem.measures), node["coupling"]
    points = read(node["points"], None, problem.dimension)
    tuples = coupling["tuples"].indices(None, count)
    parts = zip(node["potentials"].entries(count), problem.measures, strict=True)
    return {
        "cost": read(node["cost"]).item(),
        "points": points,
        "masses": read(node["masses"], len(points)),
        "potentials": tuple(read(part, len(measure)) for part, measure in parts),
        "coupling": Coupling(
            tuples,
            read(coupling["masses"], len(tuples)),
            coupling["point_indices"].indices(len(tuples)),
        ),
    }
