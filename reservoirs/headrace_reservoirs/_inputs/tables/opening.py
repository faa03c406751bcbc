"""This module parses the bytes of a file into a table."""

import datetime
import itertools
from collections import Counter
from typing import Any, Literal, NamedTuple

import attrs

from headrace import InputError
from headrace.support import build, located, within
from headrace_reservoirs._inputs.tables import datasets, grid, other_formats, workbook
from headrace_reservoirs._inputs.tables.cells import Kind, is_number, is_value, kind_of
from headrace_reservoirs._inputs.tables.files import check_size, decode
from headrace_reservoirs._inputs.tables.gap_codes import declared_codes
from headrace_reservoirs._inputs.tables.grid import ONE_COLUMN, TableRow
from headrace_reservoirs._inputs.tables.layout import TableLayout, find_layout
from headrace_reservoirs._inputs.tables.separator import find_separator
from headrace_reservoirs._inputs.tables.table import Column, Table, filled_forward
from headrace_reservoirs._inputs.time.date_text import EXCEL_EPOCH

_MOST_STRETCHES = 8


@attrs.frozen(kw_only=True)
class FileSettings:
    """These settings say how a file is written, if it does not show that. See docs/tables.md."""

    encoding: str | None = None
    separator: str | None = attrs.field(default=None)
    sheet: str | int | None = None
    header: int | Literal[False] | None = attrs.field(default=None, validator=within(0))
    skip: int = attrs.field(default=0, validator=within(0))
    layout: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str | float, ...] | None = None
    where: dict[str, Any] = attrs.field(factory=dict)
    ignore: tuple[Column, ...] = ()

    @separator.validator
    def _check_separator(self, _: object, value: str | None) -> None:
        if value is not None and (len(value) != 1 or value in '"\r\n'):
            raise InputError(f'separator is {value!r}; give one character, such as ";" or "\\t"')

    @property
    def wanted(self) -> tuple[Column, ...]:
        """Return the columns of values that these settings ask for."""
        return ()

    def parsing(self, data: bytes) -> tuple[object, ...]:
        """Return the settings on which `parse_table` depends for this file."""
        if datasets.is_dataset(data):
            return self.wanted
        names = ("encoding", "separator", "sheet", "header", "skip", "decimal")
        return (*(getattr(self, name) for name in names), self.layout == "rows")

    def applied_to(self, table: Table) -> Table:
        """Return the rows of a parsed table that `where` picks, to be read with these settings."""
        table = attrs.evolve(table, decimal=self.decimal, missing=self.missing).where(self.where)
        return table.without(self.ignore) if self.ignore else table


def read_table(data: bytes, name: str, **settings: Any) -> Table:
    """Read a table from a file of any kind. The keywords are those of `FileSettings`.

    >>> read_table(b"13.03.2011;4,5\\n14.03.2011;6,5", "q.csv").numbers(2).tolist()
    [4.5, 6.5]
    """
    file = build(FileSettings, settings)
    return file.applied_to(parse_table(data, name, file))


class _Source(NamedTuple):
    """This is a file split into rows. `notes` has its comments and skipped lines, by number."""

    rows: list[TableRow]
    notes: dict[int, str]
    separator: str | None = None
    epoch: datetime.date = EXCEL_EPOCH
    other_text: tuple[tuple[str, str], ...] = ()


def parse_table(data: bytes, name: str, settings: FileSettings) -> Table:
    """Parse the whole table, with a remark on everything that was skipped."""
    check_size(len(data), name)
    if datasets.is_dataset(data):
        return datasets.read_dataset(data, name, settings.wanted)
    split = _split_workbook if workbook.is_workbook(data) else _split_text
    source = split(data, name, settings)
    if settings.layout == "rows":
        notes = {row.line: " ".join(row.cells) for row in source.rows if not _has_values(row)}
        rows = _transposed(list(filter(_has_values, source.rows)))
        source = source._replace(rows=rows, notes=source.notes | notes)
    layout, doubts = _checked_layout(source, name, settings)
    return _make_table(source, layout, doubts, name, settings)


def _split_workbook(data: bytes, name: str, settings: FileSettings) -> _Source:
    rows, epoch, other_text = workbook.read_sheet(data, name, settings.sheet)
    notes = {row.line: " ".join(row.cells) for row in rows if row.line <= settings.skip}
    return _Source(rows[len(notes) :], notes, epoch=epoch, other_text=other_text)


def _split_text(data: bytes, name: str, settings: FileSettings) -> _Source:
    other_formats.refuse_binary(data, name)
    text, skip = decode(data, name, settings.encoding), settings.skip
    other_formats.refuse_text(text, name)
    notes = grid.comments(text)
    if settings.header in notes:
        lines = text.split("\n")
        lines[settings.header - 1] = notes.pop(settings.header)
        text = "\n".join(lines)
    top = text.split("\n", min(skip, len(text)))[:skip]
    notes |= {number: line.strip() for number, line in enumerate(top, 1) if line.strip()}
    separator = settings.separator or find_separator(
        text, name, settings.header, skip, settings.decimal
    )
    grid.check_text(text, name, separator)
    return _Source(list(grid.text_rows(text, name, separator, skip)), notes, separator)


def _checked_layout(
    source: _Source, name: str, settings: FileSettings
) -> tuple[TableLayout, list[str]]:
    """Find the names and the data, and return them with the warnings that they deserve."""
    separator = None if settings.layout == "rows" else source.separator
    with located(name):
        layout = find_layout(source.rows, settings.header, spaced=separator == " ")
    if layout is None:
        raise InputError(
            f"{name}: found no row of column names, and no rows of numbers or dates"
            + (f" under line {settings.header}; correct `header`" if settings.header else "")
            + "; if it has some, set `separator`, `encoding` or `skip`"
        )
    if separator and settings.header is None and not layout.header:
        _names_from_comment(layout, source.notes, separator)
    doubts = [f"{name}, line {line} {doubt}" for line, doubt in layout.doubts]
    _take_side_notes(layout, name, source.separator)
    if separator == " " and (fault := _short_row(layout, name)):
        # A user who chose the separator may know that only the last cell is ever left out.
        if not settings.separator:
            raise InputError(fault)
        doubts.append(fault)
    return layout, doubts


def _make_table(
    source: _Source, layout: TableLayout, doubts: list[str], name: str, settings: FileSettings
) -> Table:
    joiner = source.separator if source.separator in (",", ";", "|") else " "
    notes = source.notes | {row.line: joiner.join(row.cells) for row in layout.passed}
    codes = declared_codes(notes.values())
    names = layout.header or [""] * layout.width
    repeated_names = {row.line for row in layout.passed if set(row.cells) <= set(names)}
    sheet = [settings.sheet] if isinstance(settings.sheet, str) else []
    beside = [(f"the note beside line {line}", text) for line, text in layout.beside]
    above = (layout.above + [""] * len(names))[: len(names)]
    return Table(
        name=name,
        columns=[title or f"column {number}" for number, title in enumerate(names, 1)],
        units=layout.units + [""] * (len(names) - len(layout.units)),
        rows=layout.body,
        labels=_side_columns(layout),
        groups=tuple(filled_forward(above)),
        separator=source.separator,
        header_line=layout.header_line,
        turned=settings.layout == "rows",
        epoch=source.epoch,
        declared=tuple(codes),
        notes=(*sheet, *(notes[line] for line in sorted(notes.keys() - repeated_names))),
        other_text=(*source.other_text, *beside),
        remarks=[
            *([] if layout.header else ["no row of names, so columns go by number"]),
            *_passed_over(notes),
            *(f"skipped {place}, {text[:50]!r}" for place, text in beside[:_MOST_STRETCHES]),
            *(f"its notes say that {code} marks a gap" for code in codes),
        ],
        doubts=tuple(doubts),
    )


def _has_values(row: TableRow) -> bool:
    return any(map(is_value, row.cells[1:]))


def _transposed(rows: list[TableRow]) -> list[TableRow]:
    columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    turned = (TableRow(n, grid.trim(list(cells)), len(rows)) for n, cells in enumerate(columns, 1))
    return [row for row in turned if row.cells]


def _names_from_comment(layout: TableLayout, notes: dict[int, str], separator: str) -> None:
    """Take the names from the last comment, where some programs write them, if they fit."""
    line = layout.body[0].line - 1
    text = notes.get(line, "").replace('"', "")
    for row in grid.text_rows(text, "", separator):
        is_sentence = separator == ONE_COLUMN and declared_codes([text])
        if len(row.cells) == layout.width and not (any(map(is_value, row.cells)) or is_sentence):
            layout.header, layout.header_line = row.cells, line
            del notes[line]


def _take_side_notes(layout: TableLayout, name: str, separator: str | None) -> None:
    """Take the cells to the right of the last column for notes, unless they may be its data."""
    width = layout.width
    long = [row for row in layout.body if len(row.cells) > width]
    # A spreadsheet gives all its rows one width, but a separator in a number widens only one.
    is_grid = separator != " " and bool(long) and all(r.width >= long[0].width for r in layout.body)
    touching = [row for row in long if is_number(row.cells[width])]
    if separator is None:
        suspects = touching if 2 * len(touching) > len(layout.body) else []
    elif is_grid:
        suspects = touching
    else:
        suspects = [row for row in long if is_number(next(filter(None, row.cells[width:])))]
    if separator == " ":
        suspects = [row for row in long if any(map(is_number, row.cells[width:]))]
    for line, cells, _ in suspects[:1]:
        quotes = ", and put quotes around numbers that hold the separator" if separator else ""
        raise InputError(
            f"{name}, line {line}: {len(cells)} cells under {width} columns; give every column "
            f"a name{quotes}"
        )
    for line, cells, _ in long:
        layout.beside.append((line, " ".join(filter(None, cells[width:]))))
        del cells[width:]
        grid.trim(cells)
    layout.body = [row for row in layout.body if row.cells]


def _side_columns(layout: TableLayout) -> tuple[str, ...]:
    """Return the named columns that hold only a few notes, beyond an empty one with no name."""
    if "" not in layout.header[1:]:
        return ()
    filled = Counter(index for row in layout.body for index, cell in enumerate(row.cells) if cell)
    empty = [index for index, name in enumerate(layout.header) if not name and not filled[index]]
    side = range(min(filter(None, empty), default=len(layout.header)), len(layout.header))
    if any(2 * filled[index] > len(layout.body) for index in side):
        return ()
    return tuple(layout.header[index] or f"column {index + 1}" for index in side)


def _short_row(layout: TableLayout, name: str) -> str | None:
    """Describe the first row that lacks a cell, in a file whose cells are separated by spaces.

    An empty cell there moves its neighbours into the wrong columns.
    """
    shape = layout.shape
    for line, cells, _ in layout.body:
        if len(cells) < shape.filled and any(kind_of(cell) is Kind.NUMBER for cell in cells):
            return (
                f"{name}, line {line}: {len(cells)} cells where others have {shape.filled}, and "
                "spaces do not show which is empty; write NA there, or set `skip` if it is not data"
            )
    return None


def _passed_over(notes: dict[int, str]) -> list[str]:
    """Return a remark for each stretch of consecutive lines that were skipped."""
    stretches = [
        [line for _, line in stretch]
        for _, stretch in itertools.groupby(enumerate(sorted(notes)), lambda at: at[1] - at[0])
    ]
    remarks = []
    for first, *rest in stretches[:_MOST_STRETCHES]:
        text = notes[first] if len(notes[first]) <= 50 else notes[first][:47] + "..."
        lines = f"lines {first} to {rest[-1]}, from" if rest else f"line {first},"
        remarks.append(f"skipped {lines} {text!r}")
    if others := sum(map(len, stretches[_MOST_STRETCHES:])):
        remarks.append(f"skipped {others:,} more lines of notes, up to line {max(notes)}")
    return remarks
