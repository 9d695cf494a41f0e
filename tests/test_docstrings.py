"""Every public name describes its parameters, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import sbaskit

NAMES = [name for name in sbaskit.__all__ if not name.startswith("_")]


def with_methods(name):
    thing = getattr(sbaskit, name)
    yield thing
    for key in vars(thing) if inspect.isclass(thing) else ():
        if not key.startswith("_") and callable(getattr(thing, key)):
            yield getattr(thing, key)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "InputError"])
def test_parameters_and_results_are_described(name):
    for thing in with_methods(name):
        text, signature = inspect.getdoc(thing), inspect.signature(thing)
        described = ", ".join(re.findall(r"(?m)^([\w, ]+) : .*\n    \S", text)).split(", ")
        wanted = {key for key in signature.parameters if key != "self" and key[0] != "_"}
        assert wanted <= set(described), thing
        if inspect.isfunction(thing) and wanted and signature.return_annotation is not None:
            assert re.search(r"(Returns|Yields)\n---", text), thing


def test_the_reference_lists_every_name():
    page = (Path(__file__).parents[1] / "docs/reference.rst").read_text()
    assert sorted(re.findall(r"(?m)^   (\w+)$", page)) == sorted(NAMES)


def test_four_names_in_five_have_an_example():
    assert sum(">>>" in getattr(sbaskit, name).__doc__ for name in NAMES) >= 0.8 * len(NAMES)


@pytest.mark.parametrize("name", [n for n in NAMES if ">>>" in getattr(sbaskit, n).__doc__])
def test_the_example_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(sbaskit, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")
