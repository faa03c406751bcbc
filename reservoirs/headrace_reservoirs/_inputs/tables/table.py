"""This module defines a table from a file, which is read by column."""

import contextlib
import datetime
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np

from headrace import InputError
from headrace.support import suggest
from headrace_reservoirs._inputs.tables import cells
from headrace_reservoirs._inputs.tables.gap_codes import blank_sentinels
from headrace_reservoirs._inputs.tables.grid import TableRow
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.date_text import EXCEL_EPOCH
from headrace_reservoirs._inputs.units import AMBIGUOUS_UNIT, find_unit

Column: TypeAlias = str | int
"""A column is chosen by its name, or by its number from 1."""

_FAULTS_SHOWN = 5


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Table:
    """A table has columns of text, which are chosen by name or number.

    Names match whatever their letter case and spacing. A `turned` table was written in rows.

    Attributes:
        units: The cell under each name in a row of units.
        groups: The label over each name, as where a site's name spans its members.
        labels: The columns that are known to label the rows, though they may hold numbers.
        epoch: The day from which a workbook's day numbers count.
        declared: The file's own codes for a gap. `missing` has the user's.
        notes: The titles, comments and footnotes.
        other_text: Any other text in the file, with its place.
        remarks: What was skipped or assumed. Those who read the table may add to it.
        doubts: The warnings to give.
    """

    name: str
    columns: list[str]
    units: list[str]
    rows: list[TableRow] = attrs.field(repr=False)
    groups: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    separator: str | None = None
    header_line: int | None = None
    turned: bool = False
    epoch: datetime.date = EXCEL_EPOCH
    declared: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    other_text: tuple[tuple[str, str], ...] = ()
    remarks: list[str] = attrs.Factory(list)
    doubts: tuple[str, ...] = ()
    decimal: str | None = None
    missing: tuple[str | float, ...] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _indices(self) -> dict[str, list[int]]:
        indices = defaultdict(list)
        for index, name in enumerate(self.columns):
            indices[normalised(name)].append(index)
        return dict(indices)

    @cached_property
    def names(self) -> list[str]:
        """Return a name that picks out each column: its own, or "column 3" if that is repeated."""
        return [
            name if len(self._matching(name)) == 1 else f"column {number}"
            for number, name in enumerate(self.columns, 1)
        ]

    def has(self, name: str) -> bool:
        """Return whether a column has this name."""
        return normalised(name) in self._indices

    def index(self, column: Column) -> int:
        """Return a column's index, from 0. The name may omit the unit, if only one then fits."""
        found = self._matching(str(column))
        if isinstance(column, int) and found not in ([], [column - 1]):
            raise InputError(
                f'{self.name} has a column named {column}; write "{column}" for that one, or '
                f'"column {column}" to count'
            )
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns named {column!r}; give the number of one, "
                f"such as {found[0] + 1}"
            )
        if found:
            return found[0]
        counted = re.fullmatch(r"(column )?(\d{1,9})", normalised(str(column)))
        # Among names that are numbers, a number in quotes is a name.
        counts = counted and (counted[1] or isinstance(column, int) or not self._has_numbered_names)
        if counted and counts and 0 < int(counted[2]) <= len(self.columns):
            return int(counted[2]) - 1
        found = [i for i, name in enumerate(self.columns) if is_short_for(str(column), name)]
        if len(found) > 1:
            fitting = " or ".join(repr(self.columns[index]) for index in found[:_FAULTS_SHOWN])
            raise InputError(f"{self.name}: {column!r} could be {fitting}; write one in full")
        if found:
            return found[0]
        raise InputError(f"{self.name} has no column {column!r}; {self._remedy(column)}")

    def sharing(self, name: str) -> list[str]:
        """Return the columns that have this name, or else those that have it as their group."""
        grouped = [
            i for i, group in enumerate(self.groups) if normalised(group) == normalised(name)
        ]
        return [self.names[index] for index in self._matching(name) or grouped]

    def title(self, column: Column) -> str:
        """Return a column's name as the file has it, after its group if others have that name."""
        index = self.index(column)
        is_shared = self.names[index] != self.columns[index]
        group = self.groups[index] if self.groups and is_shared else ""
        return f"{group}: {self.columns[index]}" if group else self.columns[index]

    def setting(self, column: Column) -> Column:
        """Return what a user would write to choose a column: its own name, or else its number."""
        name = self.name_of(column)
        number = self.index(column) + 1
        return number if name == f"column {number}" and not self._has_numbered_names else name

    def name_of(self, column: Column) -> str:
        """Return the entry of `names` for a column."""
        return self.names[self.index(column)]

    def place(self, column: Column, row: int | None = None) -> str:
        """Describe a column, or one of its cells, for a message."""
        down, across = ("column", "row") if self.turned else ("line", "column")
        line = "" if row is None else f", {down} {self.rows[row].line}"
        is_numbered = re.fullmatch(r"(column )?\d+", str(column)) and not self.has_names
        label = str(column).split()[-1] if is_numbered else repr(column)
        return f"{self.name}{line}, {across} {label}"

    @property
    def has_names(self) -> bool:
        """Return whether the file names its columns."""
        return self.header_line is not None

    def texts(self, column: Column, first: int | None = None) -> list[str]:
        """Return the column's cells, or only the `first` so many."""
        index = self.index(column)
        rows = self.rows if first is None else self.rows[:first]
        return [row[index] if index < len(row) else "" for _, row, _ in rows]

    def filled_down(self, column: Column) -> list[str]:
        """Return a column's labels. If each stands only once, it fills the blank cells below it."""
        texts = self.texts(column)
        labels = list(filter(None, texts))
        if not texts[0] or len(set(labels)) < len(labels):
            return texts
        return filled_forward(texts)

    def check_cells(self, column: Column, texts: list[str]) -> None:
        """Refuse a column's `texts` if a spreadsheet failed to calculate one of them."""
        for row, text in enumerate(texts):
            if text[:1] in "#E" and (fault := cells.fault_of(text)):
                raise InputError(f"{self.place(column, row)}: {fault}")

    def numbers(self, column: Column) -> Floats:
        """Return the column's values, with NaN where one is missing."""
        listed = [str(code).strip() for code in (*self.declared, *(self.missing or ()))]
        codes = cells.MISSING | {code.casefold() for code in listed}
        texts = ["" if text.casefold() in codes else text for text in self.texts(column)]
        numbers = self._converted(column, texts, self.decimal or self._decimal_of(column, texts))
        coded = [cells.to_number(code, ".") for code in listed]
        numbers[np.isin(numbers, [code for code in coded if code is not None])] = np.nan
        return blank_sentinels(numbers)

    def where(self, conditions: Mapping[str, object]) -> "Table":
        """Return the rows that have the wanted text or number in each of these columns."""
        table = self
        for column, wanted in conditions.items():
            texts = table.texts(column) if wanted == "" else table.filled_down(column)
            table.check_cells(column, texts)
            matching = {text for text in set(texts) if _matches(text, wanted)}
            if not matching:
                raise InputError(
                    f"{self.place(column)}: no row has {wanted!r}; "
                    + _suggestion(wanted, list(dict.fromkeys(texts)))
                )
            rows = [row for row, text in zip(table.rows, texts, strict=True) if text in matching]
            table = attrs.evolve(table, rows=rows)
        return table

    def without(self, columns: tuple[Column, ...]) -> "Table":
        """Return the table with these columns emptied, so that the others keep their numbers."""
        gone = set(map(self.index, columns))

        def emptied(texts: list[str]) -> list[str]:
            return ["" if index in gone else text for index, text in enumerate(texts)]

        return attrs.evolve(
            self,
            columns=[name or f"column {n}" for n, name in enumerate(emptied(self.columns), 1)],
            units=emptied(self.units),
            rows=[row._replace(cells=emptied(row.cells)) for row in self.rows],
        )

    def _matching(self, name: str) -> list[int]:
        alike = self._indices.get(normalised(name), [])
        return [index for index in alike[:100] if self.columns[index] == name] or alike

    @cached_property
    def _has_numbered_names(self) -> bool:
        return any(map(str.isdecimal, self.columns))

    def _remedy(self, column: Column) -> str:
        labels = [
            normalised(row.cells[0]) for row in self.rows[:9] if not cells.is_value(row.cells[0])
        ]
        if normalised(str(column)) in labels and not self.turned:
            return 'a row has that name, so set layout = "rows"'
        if group := self.sharing(str(column)):
            return (
                f"that labels columns {self.index(group[0]) + 1} to {self.index(group[-1]) + 1}, "
                f'so give the number of one, or set columns = "{column}" for them all'
            )
        if self.has_names:
            return _suggestion(column, self.columns)
        return (
            f"it has no row of column names, so give a number from 1 to {len(self.columns)}, or "
            "set `header` to the line that has them"
        )

    def _converted(self, column: Column, texts: list[str], decimal: str) -> Floats:
        if decimal == "." and not re.search(r"[^0-9.eE+-]", "".join(texts)):
            with contextlib.suppress(ValueError):
                plain = np.array([float(text or "nan") for text in texts])
                if not np.isinf(plain).any():
                    return plain
        self.check_cells(column, texts)
        values = [cells.to_number(text, decimal) if text else math.nan for text in texts]
        if bad := [row for row, value in enumerate(values) if value is None or math.isinf(value)]:
            raise InputError(
                *(
                    f"{self.place(column, row)}: {texts[row][:60]!r} is not a number with "
                    f'decimal = "{decimal}"; correct it, or list it in `missing` if it marks a gap'
                    for row in bad[:_FAULTS_SHOWN]
                )
            )
        return np.array(values, float)

    @cached_property
    def _proven_decimal(self) -> str | None:
        return cells.proven_decimal(cell for row in self.rows for cell in row.cells)

    def _decimal_of(self, column: Column, texts: list[str]) -> str:
        if proven := cells.proven_decimal(texts):
            return proven
        marked = [row for row, text in enumerate(texts) if cells.has_mark(text)]
        doubtful = next((row for row in marked if cells.is_number(texts[row])), None)
        if doubtful is None:
            return "."
        # Every mark in the column is followed by three digits, as in 1.234.
        points = "." in texts[doubtful]
        if points and self.separator == ",":
            return "."
        if self._proven_decimal:
            return self._proven_decimal
        if points and self.separator != ";" and len(marked) == sum(map(bool, texts)):
            return "."
        raise InputError(
            f"{self.place(column, doubtful)}: the mark in {texts[doubtful]!r} could separate "
            'decimals or thousands; set decimal = "." or decimal = ","'
        )


def filled_forward(labels: list[str]) -> list[str]:
    """Return the labels with each blank replaced by the last one before it."""
    filled = list(labels)
    for index in range(1, len(filled)):
        filled[index] = filled[index] or filled[index - 1]
    return filled


def normalised(name: str) -> str:
    """Return a name in the form that is matched: no capitals, underscores or extra spaces."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def is_short_for(short: str, name: str) -> bool:
    """Return whether `short` is a name without its unit or brackets, as "Upper" is of "Upper
    (m3/s)".
    """
    short, name = normalised(short), normalised(name)
    rest = name.removeprefix(short)
    unit = find_unit(rest.lstrip(" ,")) if rest != name and rest[:1] in (" ", ",") else None
    is_unit = unit and not AMBIGUOUS_UNIT.fullmatch(rest.lstrip(" ,"))
    return bool(short) and bool(
        is_unit or short == normalised(re.sub(r"[(\[][^)\]]*[)\]]", " ", name))
    )


def _suggestion(wanted: object, known: list[str]) -> str:
    garbled = not str(wanted).isascii() and not all(map(str.isascii, known))
    return suggest(wanted, known) + (" (if letters look wrong, set `encoding`)" if garbled else "")


def _matches(text: str, wanted: object) -> bool:
    if isinstance(wanted, int | float):
        return cells.to_number(text, ".") == wanted
    return normalised(text) == normalised(str(wanted))
