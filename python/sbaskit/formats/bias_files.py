"""Code biases from DCB, Bias-SINEX and IONEX files, and from sbaskit's own table."""

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import Content, Source, read_content
from sbaskit.formats import results
from sbaskit.formats.kinds import Kind
from sbaskit.formats.table_times import restored_dates
from sbaskit.formats.text_table import read_text_table

_PARSERS = {
    Kind.BIAS_TABLE: _core.parse_bias_table,
    Kind.BIAS_SINEX: _core.parse_bias_sinex,
    Kind.DCB: _core.parse_dcb,
    Kind.IONEX: _core.parse_ionex_biases,
}
BIAS_KINDS = tuple(_PARSERS)
"""In order of preference."""


def _plain_table(source: Source, near_ns: int | None, log: Log) -> Content:
    """What a spreadsheet made of the table, as sbaskit would write it, and on the same lines."""
    table = read_text_table(source, ["dcb_ns"], log)
    table.require(["kind", "id", "signals", "dcb_ns", "sigma_ns"])
    cells = table.cells.replace(r"[\r\n]", " ", regex=True)
    for text in cells.get(results.PROVENANCE, []):
        if text.startswith("{"):
            results.parse_provenance(source, "biases", text)
    for name in {"dcb_ns", "sigma_ns", "shared_sigma_ns"} & set(cells):
        cells[name] = table.numbers(name)
    if {"start", "end"} <= set(cells):
        cells[["start", "end"]] = restored_dates(table.name, cells[["start", "end"]], near_ns, log)
    lines = cells.reindex(range(2, max(cells.index, default=0) + 1))
    return Content(lines.to_csv(index=False).encode())


def read_bias_file(source: Source, kind: Kind, near_ns: int | None, log: Log) -> _core.BiasFile:
    """`near_ns` is when the biases are wanted, which tells day from month in a rewritten date."""
    content = (
        _plain_table(source, near_ns, log) if kind is Kind.BIAS_TABLE else read_content(source)
    )
    try:
        file = _PARSERS[kind](content.data)
    except _core.FormatError as error:
        raise InputError(f"{source}: {error}") from None
    faults = [*file.damage, *(() if file.closed else content.damage)]
    if faults and not file.records:
        raise InputError(f"{source}: {faults[0]}")
    for fault in faults:
        log.lose(f"{source}: {fault}", "the other lines are used")
    for note in file.notes:
        log.warn(f"{source}: {note}")
    return file
