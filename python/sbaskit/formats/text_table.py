"""Tables in text, as programs and spreadsheets save them."""

import difflib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files import limits
from sbaskit.files.compression import Source, read_content
from sbaskit.formats.results import FORMULA

SEPARATORS = ",;\t|"
TITLE_LINES = 50
_MISSING = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-"]


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page if one had to be assumed."""
    try:
        return data.decode("utf-8-sig"), None
    except UnicodeDecodeError:
        pass
    patched = data.decode("utf-8-sig", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", patched)) > patched.count("\ufffd"):
        return patched, "UTF-8 with stray bytes"
    # Japanese comes in runs of high bytes, and accented Latin letters come singly.
    if re.search(rb"[\x81-\x9f][\x40-\xfc][\x81-\x9f\xe0-\xef]", data):
        try:
            return data.decode("cp932"), "Shift-JIS"
        except UnicodeDecodeError:
            pass
    return data.decode("cp1252", "replace"), "Windows-1252"


def column_name(text: object) -> str:
    name = str(text).strip().strip("\"'").strip().lower().replace("−", "-")
    # In the name of a tap, the hyphen is a sign.
    return name if re.match(r"i_-[\d.]", name) else re.sub(r"[\s-]+", "_", name)


def _find_header(text: str, names: Sequence[str]) -> tuple[int, str] | None:
    for number, line in enumerate(text[: 2**16].splitlines()[:TITLE_LINES]):
        separator = max(SEPARATORS, key=line.count)
        if set(names) <= {column_name(cell) for cell in line.split(separator)}:
            return number, separator
    return None


def has_columns(head: bytes, names: Sequence[str]) -> bool:
    return _find_header(head.decode("utf-8-sig", "replace"), names) is not None


@dataclass
class Table:
    """Cells from a user's table, which know where they came from."""

    name: str
    cells: pd.DataFrame
    """Indexed by line or row number."""
    unit: str = "row"
    decimal_comma: bool = False

    def where(self, position: int) -> str:
        return f"{self.name}: {self.unit} {self.cells.index[position]}"

    def require(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.cells]:
            close = difflib.get_close_matches(missing[0], set(map(str, self.cells)) - set(names), 1)
            hint = f"; is {close[0]} meant to be {missing[0]}?" if close else ""
            raise InputError(f"{self.name}: the table lacks the column {', '.join(missing)}{hint}")
        if (twice := self.cells.columns.duplicated()).any():
            raise InputError(f"{self.name}: the column {self.cells.columns[twice][0]} occurs twice")

    def refuse(self, bad: NDArray[np.bool_], column: str, cause: str) -> None:
        """Raise for the first row that is `bad`, if any."""
        if bad.any():
            at = int(bad.argmax())
            raise InputError(f"{self.where(at)}: {column} '{self.cells[column].iloc[at]}' {cause}")

    def numbers(
        self, column: str, low: float = -np.inf, high: float = np.inf
    ) -> NDArray[np.float64]:
        """NaN where a cell is empty."""
        cells = self.cells[column]
        if not pd.api.types.is_numeric_dtype(cells):
            text = cells.astype("string").str.replace("−", "-").str.strip()
            if self.decimal_comma and text.str.contains(",").any():
                dotted = text.str.contains(".", regex=False).fillna(False).to_numpy(bool)
                self.refuse(dotted, column, "has a point, where other rows have decimal commas")
                text = text.str.replace(",", ".")
            text = text.mask(text.str.lower().isin(_MISSING))
            try:
                cells = text.astype("Float64")
            except ValueError:
                cells = pd.to_numeric(text, errors="coerce")
                self.refuse((cells.isna() & text.notna()).to_numpy(), column, "is not a number")
        values = cells.to_numpy(np.float64, na_value=np.nan)
        self.refuse((values < low) | (values > high), column, f"is outside {low:g} to {high:g}")
        return values


def read_text(source: Source, log: Log) -> str:
    content = read_content(source)
    if content.damage:
        raise InputError(f"{source}: {content.damage[0]}")
    if (nul := content.data.find(b"\0")) >= 0:
        line = content.data.count(b"\n", 0, nul) + 1
        raise InputError(f"{source}: line {line}: NUL bytes; the file is damaged or is not text")
    text, code_page = decode(content.data)
    if code_page:
        log.warn(f"{source}: not clean UTF-8, so it is read as {code_page}")
    if text[-1:].isdigit():
        log.warn(f"{source}: its last line has no end; if it was cut off, the last number is wrong")
    return text


def read_text_table(source: Source, key_columns: Sequence[str], log: Log) -> Table:
    text = read_text(source, log)
    if (header := _find_header(text, key_columns)) is None:
        raise InputError(f"{source}: no header line with the column {', '.join(key_columns)}")
    return parse_table(source, text, *header)


def parse_table(source: Source, text: str, skipped: int, separator: str) -> Table:
    """Every cell as text, so that names like 0759 and 1E10 stay names."""
    columns = text[: 2**16].splitlines()[skipped].count(separator) + 1
    if columns > limits.MOST_COLUMNS or columns * text.count("\n") > 2**24 + len(text):
        raise InputError(
            f"{source}: over the limit of {limits.MOST_COLUMNS:,} columns, or of one cell a byte"
        )
    try:
        cells = pd.read_csv(
            io.StringIO(text, newline=None),
            sep=separator,
            header=None,
            skiprows=skipped,
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{source}: {str(error).split('C error: ')[-1].strip()}") from None
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    if "'" in text:
        cells = cells.apply(lambda column: column.str.replace(f"^'({FORMULA})", r"\1", regex=True))
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    cells.columns = pd.Index([column_name(name) for name in cells.iloc[0]])
    cells = cells.iloc[1:].loc[:, cells.columns != ""]
    return Table(str(source), cells[(cells != "").any(axis=1)], "line", separator != ",")
