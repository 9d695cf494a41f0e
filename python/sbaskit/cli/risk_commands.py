"""The command for the integrity risk."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import sbaskit
from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.cli import shell
from sbaskit.cli.flags import command, flag_name
from sbaskit.grid.methods import Method, Planar

_OF_TEXTBOOK = {"p_fa", "p_md", "phmi_target", "sigma_decorr_m"}
_WORST_ROWS = 10


def _textbook(method: Method, given: dict[str, Any]) -> "sbaskit.Study":
    if not isinstance(method, Planar):
        raise InputError("the textbook case is a planar fit; another method needs a delay table")
    for item in fields(method):
        if item.name not in _OF_TEXTBOOK and getattr(method, item.name) != item.default:
            raise InputError(f"{flag_name(item.name)} applies to a delay table only")
    names = {
        "sigma_decorr": "sigma_decorr_m",
        "sigma_meas": "sigma_meas_m",
        "noise_levels": "noise_levels_m",
    }
    options: dict[str, Any] = {"sigma_decorr_m": method.sigma_decorr_m}
    if "noise_levels" in given:
        given["noise_levels"] = shell.numbers("--noise-levels", given["noise_levels"])
    options |= {names.get(name, name): value for name, value in given.items()}
    return sbaskit.study_phmi(
        **options, p_fa=method.p_fa, p_md=method.p_md, target=method.phmi_target
    )


@command("phmi")
def phmi(
    method: Method,
    delays: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DELAYS]", help="Delay tables to map; none for the textbook case."),
    ] = None,
    points: Annotated[int | None, typer.Option(help="Points in the fit.  [default: 30]")] = None,
    sigma_decorr: Annotated[
        float | None, typer.Option(metavar="M", help="The quiet ionosphere.  [default: 0.35]")
    ] = None,
    sigma_meas: Annotated[
        float | None, typer.Option(metavar="M", help="The noise of each point.  [default: 0]")
    ] = None,
    u: Annotated[
        float | None, typer.Option("--u", help="The true sigma over the nominal.  [default: worst]")
    ] = None,
    prior: Annotated[Path | None, typer.Option(help="A table of u and probability.")] = None,
    r_irreg2: Annotated[float | None, typer.Option(help="In place of the one from p_md.")] = None,
    scale: Annotated[float | None, typer.Option(help="The real-time scale, likewise.")] = None,
    k: Annotated[
        float | None,
        typer.Option("--k", help=f"This many sigmas mislead.  [default: {_core.BOUND_SIGMAS}]"),
    ] = None,
    noise_levels: Annotated[
        str | None, typer.Option(metavar="A,B", help="In metres, for the curves that -o draws.")
    ] = None,
    output: shell.StudyFolder = None,
    as_json: shell.Json = False,
    users: shell.Users = "",
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """The probability of hazardously misleading information: a textbook case, or a grid's map.

    With --phmi-target, the textbook case also gives the least inflation that meets it.
    """
    from sbaskit.report import summary

    flags = {
        "points": points, "sigma_decorr": sigma_decorr, "sigma_meas": sigma_meas, "u": u,
        "prior": prior, "r_irreg2": r_irreg2, "scale": scale, "k": k, "noise_levels": noise_levels,
    }  # fmt: skip
    given = {name: value for name, value in flags.items() if value is not None}
    if sigma_decorr is not None and getattr(method, "sigma_decorr_m", None) not in (
        None,
        sigma_decorr,
        Planar.sigma_decorr_m,
    ):
        raise InputError("--sigma-decorr and --sigma-decorr-m are one option; give one of them")
    if not delays and (users or interval != 300):
        raise InputError("--users and --interval apply to a delay table only")
    if delays:
        if "sigma_decorr" in given and hasattr(method, "sigma_decorr_m"):
            method = replace(method, **{"sigma_decorr_m": given.pop("sigma_decorr")})
        if given:
            raise InputError(f"{flag_name(next(iter(given)))} applies to the textbook case only")
        with shell.progress_display() as progress:
            study = sbaskit.map_phmi(
                delays, method, users=users, interval_s=interval, threads=threads, progress=progress
            )
    else:
        study = _textbook(method, given)
    if output:
        sbaskit.write_study(study, output)
    if as_json:
        print(json.dumps(study.summary, indent=2))
    else:
        text = summary.describe_study(study, _WORST_ROWS, figures=bool(delays))
        summary.show(text, study.summary["simulated"])
