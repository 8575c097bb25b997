"""`help()` is enough: each public docstring describes every parameter, and the result."""

import inspect
import re

import pytest

import geobary as gb
from geobary.options import SHARED_OPTIONS, with_shared_options
from tests.test_public_interface import PACKAGES

NAMES = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
    if not inspect.ismodule(getattr(package, name))
}
CLASSES = [value for value in NAMES.values() if inspect.isclass(value)]
CLASSES.append(type(gb.lp.general(gb.Problem([[0], [1]]))))
METHODS = {
    method.__qualname__: method
    for kind in CLASSES
    for name, method in inspect.getmembers(kind, inspect.isroutine)
    if name[0] != "_" and (getattr(method, "__module__", None) or "").startswith("geobary")
    if inspect.isfunction(method) or inspect.ismethod(method)
}


def section(text, title):
    found = re.search(rf"^{title}:\n((?:    .*\n)+)", text + "\n", re.MULTILINE)
    return found[1] if found else ""


def entries(text, title):
    """The names that a section describes."""
    heads = re.findall(r"^    (\w[\w, ]*): \S", section(text, title), re.MULTILINE)
    return [name for head in heads for name in head.split(", ")]


def faults(value):
    """Yield what a docstring leaves out, repeats or makes up."""
    text = inspect.cleandoc(value.__doc__ or "")
    if not text:
        yield "no docstring"
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    signature = inspect.signature(value)
    wanted, arguments = set(signature.parameters) - {"self"}, entries(text, "Args")
    fields = entries(text, "Attributes") if inspect.isclass(value) else []
    yield from (f"{name} is missing" for name in sorted(wanted - {*arguments, *fields}))
    yield from (f"{name} is no parameter" for name in arguments if name not in wanted)
    yield from (f"{name} is repeated" for name in set(arguments) if arguments.count(name) > 1)
    gives = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if gives and not section(text, "Returns"):
        yield "the result is missing"


@pytest.mark.parametrize("name", NAMES | METHODS)
def test_each_parameter_and_the_result_are_described(name):
    assert list(faults((NAMES | METHODS)[name])) == []


def test_each_function_has_its_errors_and_an_example():
    texts = {name: value.__doc__ for name, value in NAMES.items() if inspect.isfunction(value)}
    assert [
        name for name, text in texts.items() if "Raises:" not in text or ">>>" not in text
    ] == []


def test_each_property_is_described():
    members = [pair for kind in CLASSES for pair in inspect.getmembers(kind) if pair[0][0] != "_"]
    assert [
        name for name, value in members if isinstance(value, property) and not value.__doc__
    ] == []


def test_faults_are_seen():
    def function(first, second) -> int:
        """Do something.

        Args:
            first, third: Numbers.
        """

    expected = ["second is missing", "third is no parameter", "the result is missing"]
    assert list(faults(function)) == expected


def test_shared_options_join_the_arguments_and_yield_to_a_function_s_own_words():
    @with_shared_options
    def function(problem, *, tol=0, init=None, progress=False) -> None:
        """Do something.

        Args:
            problem: A problem, whose line goes
                on: progress: here.
            tol, init: Not taken.

        Raises:
            InputError: Always.
        """

    text = inspect.getdoc(function)
    assert entries(text, "Args") == ["problem", "tol", "init", "progress"]
    assert SHARED_OPTIONS["progress"] in section(text, "Args")


def test_a_stripped_docstring_stays_stripped():
    """As under python -OO."""
    assert with_shared_options(lambda *, tol=0: None).__doc__ is None
