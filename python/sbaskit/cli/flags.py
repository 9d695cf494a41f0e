"""Flags made from options classes, and the TOML file that can stand in for any flag."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import Field, fields
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from sbaskit.base.errors import InputError, suggestion
from sbaskit.cli.shell import app, sqm
from sbaskit.grid.methods import METHODS, Method, method_class

Command = Callable[..., None]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_ALL_FLAGS: set[str] = set()


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def _read_config(path: Path) -> dict[str, Any]:
    from sbaskit.files.compression import Source, read_content
    from sbaskit.formats.text_table import decode

    try:
        return tomllib.loads(
            decode(read_content(Source(path)).data)[0].replace("\r\n", "\n").replace("\r", "\n")
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _apply_config(context: typer.Context, path: Path | None) -> None:
    """Top-level keys serve every command that has them, and a table serves its own command."""
    if path is None:
        return
    own: dict[str, Any] = {
        name.lstrip("-").replace("-", "_"): parameter
        for parameter in context.command.params
        for name in parameter.opts
        if name.startswith("--")
    }
    content = _read_config(path)
    commands = [str(command.name) for command in app.registered_commands]
    commands += [f"sqm.{command.name}" for command in sqm.registered_commands]
    if isinstance(content.get("sqm"), dict):
        for name, value in content.pop("sqm").items():
            if not isinstance(value, dict):
                raise InputError(f"{path}: {name} belongs in a table such as [sqm.calibrate]")
            content[f"sqm.{name}"] = value
    for name, value in content.items():
        if isinstance(value, dict) and name not in commands:
            raise InputError(f"{path}: [{name}] is not a command; {suggestion(name, commands)}")
    shared = {key: value for key, value in content.items() if not isinstance(value, dict)}
    context.default_map = {}
    for table, known in (
        (shared, _ALL_FLAGS | set(own)),
        (content.get(".".join(context.command_path.split()[1:]), {}), set(own)),
    ):
        for key, value in table.items() if isinstance(table, dict) else ():
            name = key.lower().replace("-", "_")
            if name not in known:
                raise InputError(
                    f"{path}: unknown option {key!r}; {suggestion(name, sorted(known))}"
                )
            if name in own:
                # As text, so that it is checked just as the flag would be.
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                try:
                    own[name].process_value(context, text)
                except typer.BadParameter as error:
                    raise InputError(f"{path}: {key}: {error.message}") from None
                context.default_map[str(own[name].name)] = text


def _parameter(
    name: str, kind: Any, default: Any, *declarations: str, **settings: Any
) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(*declarations, **settings)]
    return inspect.Parameter(name, _KEYWORD, default=default, annotation=annotation)


def _field_flag(item: Field[Any], note: str = "", default: str | None = None) -> inspect.Parameter:
    """None stands for a flag that was not given, so that the class keeps the say on defaults."""
    kind: Any = type(item.default)
    if item.default is None:
        choices = get_args(item.type)
        kind = Path if PathLike[str] in choices else choices[0]
    shown = default or (
        f"{item.default:g}" if isinstance(item.default, float) else str(item.default)
    )
    flag = flag_name(item.name) + (
        f"/{flag_name('no_' + item.name)}" if item.default is True else ""
    )
    default_text = (
        ""
        if item.default is None or item.default is False or item.default == ""
        else f"  [default: {shown}]"
    )
    return _parameter(
        item.name,
        kind | None,
        None,
        flag,
        help=item.metadata["help"] + note + default_text,
    )


def _method_flags() -> list[inspect.Parameter]:
    owners: dict[str, dict[str, Field[Any]]] = {}
    for name, method in METHODS.items():
        for item in fields(method):
            owners.setdefault(item.name, {})[name] = item
    flags = []
    for items in owners.values():
        lacking = [name for name in METHODS if name not in items]
        note = (
            f" Not for {', '.join(lacking)}."
            if len(lacking) < len(items)
            else f" For {', '.join(items)}."
        )
        differ = len({str(item.default) for item in items.values()}) > 1
        flags.append(_field_flag(next(iter(items.values())), note, "by method" if differ else None))
    return flags


def _taken(arguments: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := arguments.pop(name)) is not None}


def make_methods(names: Iterable[str], settings: dict[str, Any]) -> list[Method]:
    """Each method takes the settings that it has. One that none has is a mistake."""
    classes = [method_class(name.strip()) for name in names]
    has = [{item.name for item in fields(method)} for method in classes]
    if unused := [name for name in settings if not any(name in own for own in has)]:
        chosen = ", ".join(method.name for method in classes)
        raise InputError(f"{flag_name(unused[0])} does not apply to the method {chosen}")
    return [
        method(**{name: value for name, value in settings.items() if name in own})
        for method, own in zip(classes, has, strict=True)
    ]


def command(name: str) -> Callable[[Command], Command]:
    """Register a command. A parameter that is a `Method` or an options class becomes its flags.

    One that may be None is so if none of its flags is given.
    """

    def register(function: Command) -> Command:
        parameters: list[inspect.Parameter] = []
        extra: list[inspect.Parameter] = []
        optional: set[str] = set()
        groups: dict[str, tuple[Any, list[str]]] = {}
        for parameter in inspect.signature(function).parameters.values():
            kind = parameter.annotation
            if type(None) in get_args(kind):
                kind = get_args(kind)[0]
                optional.add(parameter.name)
            if kind is Method:
                flags = _method_flags()
                parameters.append(
                    _parameter(
                        "method",
                        str | None,
                        None,
                        metavar="M",
                        help=f"{', '.join(METHODS)}.  [default: planar]",
                    )
                )
            elif kind == list[Method]:
                flags = _method_flags()
                usual = None if parameter.name in optional else "planar,adaptive,kriging"
                parameters.append(
                    _parameter(
                        "methods", str | None, usual, metavar="A,B", help="Estimators, or all."
                    )
                )
            elif hasattr(kind, "__dataclass_fields__"):
                flags = [_field_flag(item) for item in fields(kind)]
            else:
                parameters.append(parameter.replace(kind=_KEYWORD))
                continue
            groups[parameter.name] = (kind, [flag.name for flag in flags])
            extra += flags
        config = _parameter(
            "config",
            Path | None,
            None,
            is_eager=True,
            callback=_apply_config,
            help="A TOML file of options; flags win over it.",
        )

        @functools.wraps(function)
        def shell(**arguments: Any) -> None:
            del arguments["config"]
            for group, (kind, names) in groups.items():
                settings = _taken(arguments, names)
                named = arguments.get(group)
                if group in optional and not (settings or named):
                    arguments[group] = None
                elif kind is Method:
                    arguments[group] = make_methods([named or "planar"], settings)[0]
                elif kind == list[Method]:
                    listed = (
                        METHODS if str(named).lower() == "all" else (named or "planar").split(",")
                    )
                    arguments[group] = make_methods(listed, settings)
                else:
                    arguments[group] = kind(**settings)
            function(**arguments)

        everything = [*parameters, config, *extra]
        shell.__signature__ = inspect.Signature(everything)  # type: ignore[attr-defined]
        shell.__annotations__ = {parameter.name: parameter.annotation for parameter in everything}
        _ALL_FLAGS.update(parameter.name.removeprefix("as_") for parameter in everything)
        return (sqm if name.startswith("sqm ") else app).command(name.removeprefix("sqm "))(shell)

    return register
