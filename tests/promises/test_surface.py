"""Programs rely on every line of surface.txt: add to it, and never change or remove one."""

import dataclasses
import inspect
from pathlib import Path

import typer

import sbaskit
from sbaskit import cli


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name})"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({place}: {each.name})"


def python_surface():
    for name in sbaskit.__all__:
        thing = getattr(sbaskit, name)
        yield name
        if callable(thing) and thing is not sbaskit.InputError:
            yield from parameters(name, thing)
        if inspect.isclass(thing) and thing is not sbaskit.InputError:
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in {*dir(thing), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if callable(method := getattr(thing, member, None)):
                        yield from parameters(f"{name}.{member}", method)


def shell_surface(name, command):
    yield name
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            if flag.startswith("-"):
                yield f"{name} {flag}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from shell_surface(f"{name} {word}", inner)


def surface():
    return {*python_surface(), *shell_surface("sbaskit", typer.main.get_command(cli.app))}


def promised():
    """A line holds a stem and, after a tab, the endings that make its entries."""
    for line in Path(__file__).with_name("surface.txt").read_text().splitlines():
        stem, *endings = line.split("\t")
        yield stem
        yield from (stem + ending for ending in endings)


def test_the_public_surface_is_the_promised_one():
    found, wanted = surface(), set(promised())
    assert not wanted - found, "released programs would break"
    assert not found - wanted, "make these private, or promise them"
