"""A table from a file, read by column."""

import itertools
import math
import re
import unicodedata
from typing import Any, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace.support import build, suggest
from headrace_reservoirs._inputs.tables import cells, grid
from headrace_reservoirs._inputs.tables.files import check_size, decode
from headrace_reservoirs._inputs.tables.grid import Row
from headrace_reservoirs._inputs.tables.layout import SAMPLE_ROWS, Layout, find_layout
from headrace_reservoirs._inputs.time.calendar import Floats

# A comma may be a decimal mark, and a space part of a name, so they are tried last.
_SEPARATORS = "\t;|, "
_ONE_COLUMN = "\x1f"
_FAULTS_SHOWN = 5


@attrs.frozen(kw_only=True)
class FileSettings:
    """How a file is written, for when the file does not show it."""

    encoding: str | None = None
    separator: str | None = attrs.field(default=None)
    sheet: str | int | None = None
    header: int | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str | float, ...] = ()
    where: dict[str, Any] = attrs.field(factory=dict)

    @separator.validator
    def _check_separator(self, _: object, value: str | None) -> None:
        if value is not None and (len(value) != 1 or value in '"\r\n'):
            raise InputError(f'separator is {value!r}; give one character, such as ";" or "\\t"')


@attrs.frozen(eq=False)
class Table:
    """Named columns of text. Names match whatever their letter case and spacing."""

    name: str
    columns: list[str]
    units: list[str]
    rows: list[Row] = attrs.field(repr=False)
    separator: str | None
    decimal: str | None = None
    missing: tuple[str | float, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def index(self, column: str) -> int:
        found = [i for i, name in enumerate(self.columns) if name == column] or [
            i for i, name in enumerate(self.columns) if fold(name) == fold(column)
        ]
        if not found:
            raise InputError(
                f"{self.name} has no column {column!r}; {_remedy(column, self.columns)}"
            )
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {column!r}; rename one")
        return found[0]

    def place(self, column: str, row: int | None = None) -> str:
        line = "" if row is None else f", line {self.rows[row].line}"
        return f"{self.name}{line}, column {column!r}"

    def texts(self, column: str) -> list[str]:
        index = self.index(column)
        return [row[index] if index < len(row) else "" for _, row in self.rows]

    def numbers(self, column: str) -> Floats:
        """The column's values, with NaN where one is missing."""
        codes = cells.MISSING | {str(code).strip().casefold() for code in self.missing}
        texts = ["" if text.casefold() in codes else text for text in self.texts(column)]
        decimal = self.decimal or self._decimal_of(column, texts)
        values = [cells.to_number(text, decimal) if text else math.nan for text in texts]
        if bad := [row for row, value in enumerate(values) if value is None or math.isinf(value)]:
            raise InputError(
                *(
                    f"{self.place(column, row)}: {texts[row]!r} is not a number with "
                    f'decimal = "{decimal}"; correct it, or list it in `missing` if it marks a gap'
                    for row in bad[:_FAULTS_SHOWN]
                )
            )
        numbers = np.array(values, float)
        coded = [cells.to_number(str(code), ".") for code in self.missing]
        numbers[np.isin(numbers, [code for code in coded if code is not None])] = np.nan
        return cells.blank_sentinels(numbers)

    def select(self, settings: FileSettings) -> "Table":
        """The rows that `where` picks, to be read with these settings."""
        table = attrs.evolve(self, decimal=settings.decimal, missing=settings.missing)
        for column, wanted in settings.where.items():
            texts = table.texts(column)
            matching = {text for text in set(texts) if _matches(text, wanted)}
            if not matching:
                raise InputError(
                    f"{self.place(column)}: no row has {wanted!r}; "
                    + _remedy(wanted, list(dict.fromkeys(texts)))
                )
            rows = [row for row, text in zip(table.rows, texts, strict=True) if text in matching]
            table = attrs.evolve(table, rows=rows)
        return table

    def _decimal_of(self, column: str, texts: list[str]) -> str:
        marked = [row for row, text in enumerate(texts) if cells.has_mark(text)]
        doubtful = next((row for row in marked if cells.is_number(texts[row])), None)
        if doubtful is None:
            return "."
        if proven := cells.proven_decimal(texts):
            return proven
        # Every mark in the column is followed by three digits, as in 1.234.
        points = "." in texts[doubtful]
        if points and self.separator == ",":
            return "."
        if proven := cells.proven_decimal(cell for row in self.rows for cell in row.cells):
            return proven
        if points and self.separator != ";" and len(marked) == sum(map(bool, texts)):
            return "."
        raise InputError(
            f"{self.place(column, doubtful)}: the mark in {texts[doubtful]!r} could separate "
            'decimals or thousands; set decimal = "." or decimal = ","'
        )


def fold(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def read_table(data: bytes, name: str, **settings: Any) -> Table:
    """Read CSV, TSV, USGS RDB or xlsx. The keywords are those of `FileSettings`."""
    file = build(FileSettings, settings)
    return parse_table(data, name, file).select(file)


def parse_table(data: bytes, name: str, settings: FileSettings) -> Table:
    """The whole table. Only `encoding`, `separator`, `sheet` and `header` bear on it."""
    check_size(len(data), name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked workbook; save it as plain .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        separator, rows = None, grid.sheet_rows(data, name, settings.sheet)
    else:
        text = decode(data, name, settings.encoding)
        separator = settings.separator or _find_separator(text, name, settings.header)
        grid.check_cells(text.count(separator) + text.count("\n"), name)
        rows = list(grid.text_rows(text, name, separator))
    layout = find_layout(rows, settings.header)
    if layout is None:
        raise InputError(
            f"{name}: found no row of column names with rows of numbers under it; give every "
            "column a name, or set `header` to the line of names and `separator` to the separator"
        )
    _check_widths(layout, name)
    columns = [title or f"column {number}" for number, title in enumerate(layout.header, 1)]
    units = layout.units + [""] * (len(columns) - len(layout.units))
    return Table(name, columns, units, layout.body, separator)


def _find_separator(text: str, name: str, header: int | None) -> str:
    """The first separator under which the top of the file is a table."""
    for separator in filter(text.__contains__, _SEPARATORS):
        top = itertools.islice(grid.text_rows(text, name, separator), SAMPLE_ROWS + (header or 0))
        layout = find_layout(list(top), header)
        if layout is None or len(layout.header) == 1:
            continue
        # Spaces in the name of a lone column do not make it several.
        if separator != " " or all(len(row.cells) == len(layout.header) for row in layout.body):
            return separator
    return _ONE_COLUMN


def _check_widths(layout: Layout, name: str) -> None:
    width = len(layout.header)
    for line, row in layout.body:
        if len(row) > width and any(map(cells.is_number, row[width:])):
            raise InputError(
                f"{name}, line {line}: {len(row)} cells under {width} column names; "
                "name every column, and put quotes round numbers that hold the separator"
            )


def _remedy(wanted: object, known: list[str]) -> str:
    garbled = not str(wanted).isascii() and not all(map(str.isascii, known))
    return suggest(wanted, known) + (" (if letters look wrong, set `encoding`)" if garbled else "")


def _matches(text: str, wanted: object) -> bool:
    if isinstance(wanted, int | float):
        return cells.to_number(text, ".") == wanted
    return fold(text) == fold(str(wanted))
