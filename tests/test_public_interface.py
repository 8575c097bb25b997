"""Nothing is public by accident, and nothing public changes."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import geobary as gb

ROOT = Path(gb.__file__).parent
PACKAGES = [gb, gb.geometry, gb.lp, gb.oracle]


def public_signatures():
    for package in PACKAGES:
        for name in package.__all__:
            value = getattr(package, name)
            if inspect.isclass(value) and issubclass(value, Exception):
                yield f"{package.__name__}.{name}"
            elif not inspect.ismodule(value):
                parameters = [
                    part.replace(annotation=part.empty)
                    for part in inspect.signature(value).parameters.values()
                ]
                yield f"{package.__name__}.{name}{inspect.Signature(parameters)}"


def handed_out():
    """Yield an object of each kind that the public functions return, by a name for people."""
    problem, events = gb.Problem([[0, 4], [2, 8]]), []
    result = gb.solve(problem, exact=True, callback=events.append)
    power = gb.geometry.power_diagram([0, 1], exact=True)
    curved, overlay = gb.geometry.c_diagram([0, 1]), gb.geometry.overlay([power])
    arrangement, zeros = gb.geometry.arrangement([1], [0]), [[0, 0], [0, 0]]
    yield from {
        "Measure": problem.measures[0],
        "Problem": problem,
        "Result": result,
        "coupling": result.coupling,
        "exact solution": result.exact,
        "round": result.history[0],
        "event": events[0],
        "audit": gb.audit(problem, result),
        "verdict": gb.verify(result),
        "PowerDiagram": power,
        "power cell": power.cells[0],
        "generators": power.cells[0].generators(),
        "c-diagram": curved,
        "c-diagram cell": curved.cells[0],
        "Overlay": overlay,
        "overlay cell": overlay.cells[0],
        "Arrangement": arrangement,
        "arrangement cell": arrangement.cells[0],
        "grid": gb.lp.fine_grid(problem),
        "fixed_support model": gb.lp.fixed_support(problem, [1]),
        "Separation": gb.oracle.Separation((0, 0), 0.0),
        "relaxation": gb.oracle.MipOracle(problem).relax(zeros),
    }.items()
    for name in ("general", "original", "reduced", "hybrid", "transportation"):
        yield f"{name} model", getattr(gb.lp, name)(problem)
    median = gb.Problem(problem.measures, metric="l1")
    for name in sorted(set(gb.oracle.__all__) - {"Separation"}):
        yield name, getattr(gb.oracle, name)(median if name == "CDiagramOracle" else problem)


@pytest.fixture(scope="module")
def members():
    """The attributes and methods without an underscore, of each kind of object."""
    return {
        kind: [name for name in dir(value) if name[0] != "_" and name not in ("count", "index")]
        for kind, value in handed_out()
    }


def test_the_public_members_are_the_recorded_ones(members):
    recorded = (Path(__file__).parent / "public_members.txt").read_text(encoding="utf-8")
    assert [f"{kind}: {' '.join(own)}" for kind, own in members.items()] == recorded.splitlines()


def test_every_public_member_is_documented(members):
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.parent.glob("docs/*.md"))
    names = {name for own in members.values() for name in own}
    as_code = {*re.findall(r"[`.](\w+)", pages), *re.findall(r"\w+_\w+", pages)}
    assert names <= as_code


def test_the_public_interface_is_the_recorded_one():
    """Programs depend on each line. A release may add names and keywords, but never change one."""
    recorded = (Path(__file__).parent / "public_interface.txt").read_text(encoding="utf-8")
    assert list(public_signatures()) == recorded.splitlines()


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_every_public_name_is_documented(package):
    reference = (ROOT.parent / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert any(f"{mark}{name}{end}" in reference for mark in "`." for end in "`("), name


def test_making_a_problem_imports_nothing_heavy():
    code = "import sys, geobary as gb; gb.Problem([[1], [2]]); gb.barycenter; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    heavy = {"numba", "scipy", "cvxpy", "sympy", "matplotlib", "ot", "shapely", "highspy"}
    assert not heavy & set(output.decode().split())
