"""Results in a few lines of text."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import counted, listing
from sbaskit.report.grid_overview import GridCounts

if TYPE_CHECKING:
    import xarray as xr

    from sbaskit.base.study import Study

SIMULATED = "SIMULATED DATA: these figures describe no real network."
LEFT_OUT = {
    "below_mask": "below the mask",
    "incomplete": "incomplete",
    "short_arc": "in short arcs",
    "no_orbit": "without orbit",
    "outlier": "with a wild phase or code",
    "screened": "screened",
    "off_clock": "between the sampled epochs",
    "other_systems": "of other systems",
}


def period_of(biases: pd.DataFrame) -> list[str]:
    return [f"{pd.Timestamp(t):%Y-%m-%d %H:%M}" for t in (min(biases["start"]), max(biases["end"]))]


def describe_delays(biases: pd.DataFrame, quality: pd.DataFrame) -> str:
    start, end = period_of(biases)
    stations = counted(int((quality["kept"] > 0).sum()), "station")
    sats = counted(biases["id"][biases["kind"] == "satellite"].nunique(), "satellite")
    left_out = [
        f"{count:,} {words}"
        for column, words in LEFT_OUT.items()
        if (count := quality[column].sum())
    ]
    return (
        f"Delays      {quality['kept'].sum():,} from {stations} and {sats}, {start} to {end}\n"
        f"Left out    {', '.join(left_out) or 'nothing'}"
    )


def _percent(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 else "under 0.01%"


def describe_grid(grid: "xr.Dataset") -> str:
    counts = GridCounts.of(grid)
    shares = [
        f"{_percent(share)} {flag.name.replace('_', ' ')}"
        for flag in _core.Status
        if (share := counts.share(flag))
    ]
    size = f"{counted(grid.sizes['igp'], 'point')} at {counted(grid.sizes['time'], 'epoch')}"
    text = f"Grid        {size}: {', '.join(shares)}"
    if counts.thinned:
        some, most = _percent(counts.thinned / counts.cells), counts.fullest_thinned
        text += f"\nThinned     {some} of the fits, to {most:,} points at most"
    return text


def _reasons(counts: Mapping[str, int]) -> str:
    lacking = [
        f"{count:,} {name.replace('_', ' ')}"
        for name, count in counts.items()
        if count and name != "ok"
    ]
    return f"Uncorrected {', '.join(lacking)}\n" if lacking else ""


def describe_messages(grid: "xr.Dataset") -> str:
    counts, prn = json.loads(grid.attrs["messages"]), json.loads(grid.attrs["options"])["prn"]
    used = {number: counts["types"].get(str(number), 0) for number in (18, 26, 10)}
    others = counts["frames"]["good"] - sum(used.values())
    left_out = {name: count for name, count in counts["frames"].items() if name != "good"}
    left_out |= {name: counts[name] for name in ("without_mask", "invalid")}
    words = [f"{count:,} {name.replace('_', ' ')}" for name, count in left_out.items() if count]
    return (
        f"Messages    PRN {prn}: {describe_types(used)}, {others:,} of other types\n"
        f"Left out    {', '.join(words).replace('l5', 'L5').replace('crc', 'CRC') or 'nothing'}"
    )


def describe_types(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{count:,} MT{number}" for number, count in counts.items())


def describe_service(options: Mapping[str, Any]) -> str:
    limits = [
        f"{name[:3].upper()} {options[name]:g} m" for name in ("hal_m", "val_m") if options[name]
    ]
    return (
        f"{options['operation']} ({', '.join(limits)}), with σ_UDRE {options['sigma_udre_m']:.2f} m"
    )


def describe_availability(found: "xr.Dataset") -> str:
    coverage = json.loads(found.attrs["coverage"])
    places = counted(found.sizes["lat"] * found.sizes["lon"], "place")
    lines = [
        f"Service     {describe_service(json.loads(found.attrs['options'])).replace('σ', 'sigma')}",
        f"Region      {places} at {counted(found.sizes['time'], 'epoch')}, "
        f"{coverage['mean_availability']:.2%} available on average",
    ]
    lines += [
        f"Coverage    {share:.1%} of it has {level}% or more "
        f"({coverage['area_km2'][level] / 1e6:.2f} million km2)"
        for level, share in coverage["share_of_region"].items()
    ]
    return "\n".join(lines)


def describe_share(share: float, interval_s: float) -> str:
    return f"one in {1 / share:.3g}" + (f" of those every {interval_s:g} s" if interval_s else "")


def describe_evidence(summary: Mapping[str, Any]) -> str:
    """For a score without exceedances."""
    count = summary["telling_samples"]
    if not count:
        return "no sample has a GIVE of 15 m or less, so no rate of exceedances is excluded"
    return (
        f"{counted(count, 'sample')} with a GIVE of 15 m or less can exclude a rate of "
        f"exceedances over {summary['excluded_rate']:.2g} (at 95%, if independent)"
    )


def _score(first: str, summary: Mapping[str, Any], label: str, evidence: bool) -> str:
    first += f", {summary['availability']:.2%} available"
    if summary["rms_residual_m"] is None:
        return f"{first}\n{label:12}inconclusive: not tested, as no sample is available"
    beyond = summary["exceedances"]
    verdict = (
        f"FAILED: {counted(beyond, 'residual')}" if beyond else f"{summary['verdict']}: no residual"
    )
    return (
        f"{first}, RMS residual {summary['rms_residual_m']:.3f} m\n"
        f"{label:12}{verdict} beyond {_core.BOUND_SIGMAS} sigma; the largest is "
        f"{summary['max_normalized_residual']:.2f} sigma (RMS sigma {summary['rms_sigma_m']:.2f} m)"
    ) + (f"\nEvidence    {describe_evidence(summary)}" if evidence and not beyond else "")


def describe_validation(summary: Mapping[str, Any], alone: bool = True) -> str:
    """Unless it is `alone`, it follows the verdict on the broadcast."""
    users = summary["options"]["users"]
    everywhere = "by leave-one-out" if summary["options"]["leave_one_out"] else "at every station"
    if monitors := summary["options"].get("monitors"):
        everywhere = f"at all but {listing(monitors)}"
    where = f"at {listing(users)}" if users else everywhere
    samples = counted(summary["samples"], "sample")
    if share := summary["options"].get("share_tested"):
        samples += f" ({describe_share(share, summary['options']['interval_s'])})"
    first = f"Validation  {where}: {samples}"
    if "grid" in summary["options"]:
        first = f"{_reasons(summary['statuses'])}{first}"
    return _score(first, summary, "Bounds" if alone else "Fit alone", evidence=alone)


def describe_alerts(summary: Mapping[str, Any]) -> str:
    if not summary["alerts"]:
        return "no alert"
    return (
        f"{counted(summary['alerts'], 'alert')}, the slowest "
        f"{summary['longest_alert_wait_s']:.0f} s after its check"
    )


def describe_broadcast(summary: Mapping[str, Any]) -> str:
    options = summary["options"]
    where = f"at {listing(options['users'])}"
    if options["in_sample"]:
        share = options.get("share_of_stations")
        some = f"{describe_share(share, 0)} of the" if share else "the"
        where = f"in-sample, at {some} stations that it is made from"
    first = f"Broadcast   {where}: {counted(summary['samples'], 'sample')}"
    return (
        f"Messages    {describe_types(summary['messages'])}; {describe_alerts(summary)}\n"
        + _score(first, summary, "Bounds", evidence=True)
    )


def describe_live(status: Mapping[str, Any]) -> str:
    sources, latency_s = status["sources"], status["latency_s"]
    lost = sum(source["late"] + source["early"] for source in sources)
    lines = [
        f"Sources     {sum(source['used'] > 0 for source in sources)} of {len(sources)} used; "
        f"{counted(status['epochs'], 'epoch')}"
        + (f" until {status['time']}" if status["time"] else "")
        + (f"; {counted(lost, 'station epoch')} came too late or too early" if lost else ""),
        f"Messages    {status['messages']:,}; {describe_alerts(status)}"
        + (f"; 99 % left within {latency_s['p99']:.2f} s of their epoch" if latency_s else ""),
        f"Grid        {status['condition']}",
    ]
    if scores := status["validation"]:
        first = f"Broadcast   at {listing(scores['users'])}: {counted(scores['samples'], 'sample')}"
        lines.append(_score(first, scores, "Bounds", evidence=False))
    return "\n".join(lines)


def describe_study(study: "Study", rows: int | None = None, figures: bool = True) -> str:
    """The first `rows` of the main table, and the single figures."""
    table = next(iter(study.tables.values()))
    lines = [table[:rows].to_string(index=False, float_format="{:.4g}".format)]
    if rows and len(table) > rows:
        lines.append(f"and {counted(len(table) - rows, 'more row')}")
    if figures:
        found = study.summary.items()
        lines += [f"{name} = {value:.4g}" for name, value in found if isinstance(value, float)]
    if (tested := study.summary.get("out_of_sample")) and tested["days"]:
        lines.append(
            f"Out of sample: {tested['days_failed']} of {counted(tested['days'], 'day')} left out "
            f"had an exceedance; without a margin, {tested['days_failed_without_margin']}"
        )
    return "\n".join(lines)


def show(text: str, simulated: bool) -> None:
    print(f"{SIMULATED}\n{text}" if simulated else text)
