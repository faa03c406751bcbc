"""Find the table among the titles, notes and totals around it.

Only what can be shown not to be data is skipped, and each such row is listed. A damaged row
stays in the table, where reading it fails with its place.
"""

import re
from collections import Counter
from typing import Literal

import attrs

from headrace import InputError
from headrace_reservoirs._inputs.tables.cells import Kind, MergedUnit, is_value, kind_of
from headrace_reservoirs._inputs.tables.grid import TableRow, trim
from headrace_reservoirs._inputs.tables.shape import SAMPLE_ROWS, RowShape, is_divider, is_units
from headrace_reservoirs._inputs.time.words import part_named
from headrace_reservoirs._inputs.units import find_unit

# At most this many lines of notes may lie between the names and the data.
_MOST_NOTES = 3


@attrs.define
class TableLayout:
    """These are the parts of a table.

    `header` is empty if the table has no names. `above` is the row over the names, if it may label
    groups of columns. `passed` has the rows that are not data, and `beside` has the
    notes to the right of the table.
    """

    shape: RowShape
    header_line: int | None = None
    header: list[str] = attrs.Factory(list)
    units: list[str] = attrs.Factory(list)
    above: list[str] = attrs.Factory(list)
    body: list[TableRow] = attrs.Factory(list)
    passed: list[TableRow] = attrs.Factory(list)
    beside: list[tuple[int, str]] = attrs.Factory(list)
    doubts: list[tuple[int, str]] = attrs.Factory(list)

    @property
    def width(self) -> int:
        """Return the number of columns: the names', or else the commonest among the rows."""
        if self.header:
            return len(self.header)
        widths = Counter(row.width for row in self.body)
        usual = min(widths, key=lambda width: (-widths[width], width))
        return min(usual, max(len(row.cells) for row in self.body))


def find_layout(
    rows: list[TableRow], header: int | Literal[False] | None, *, spaced: bool = False
) -> TableLayout | None:
    """Find the parts of the table, or return None if there is no data.

    `header` is the line of names, or False if there is none, or None to look for it. In a `spaced`
    file every word is a cell, so only a row just as wide as the data can be the names.
    """
    top = next((i for i, row in enumerate(rows) if row.line == header), None) if header else None
    shape = RowShape.of(rows if top is None else rows[top + 1 : top + 1 + SAMPLE_ROWS])
    if shape is None or (header and top is None):
        return None
    layout = TableLayout(shape)
    if top is None:
        top, first = _find_top(rows[:SAMPLE_ROWS], layout, spaced, wants_names=header is None)
    else:
        first = top + 1
        if shape.is_usual(rows[top].cells) and not all(map(str.isdecimal, rows[top].cells)):
            layout.doubts.append(
                (
                    rows[top].line,
                    "looks like data, but `header` makes it the column names; remove `header`",
                )
            )
    layout.passed = rows[: first if top is None else top]
    if top is not None:
        layout.header_line, layout.header = rows[top].line, _names(rows[top].cells, spaced)
        above = rows[top - 1].cells if top else []
        layout.units = [_bracketed(cell) if isinstance(cell, MergedUnit) else "" for cell in above]
        layout.above = above if len(above) > 1 and not shape.is_file_property(above) else []
    _take_body(rows[first:], layout)
    return layout if layout.body else None


def _find_top(
    rows: list[TableRow], layout: TableLayout, spaced: bool, wants_names: bool
) -> tuple[int | None, int]:
    """Return the index of the names, if any, and the index of the first row below them.

    If there are no names, the second index is that of the first row of data.
    """
    shape = layout.shape
    tests = (shape.is_usual, shape.is_data, any)
    first = next(i for test in tests for i, row in enumerate(rows) if test(row.cells))
    while first and _is_data_or_damaged(rows[first - 1].cells, shape):
        first -= 1
    top = _names_above(rows, first, shape, spaced) if wants_names else None
    if top is None and wants_names and shape.line > rows[first].line:
        start = next(i for i, row in enumerate(rows) if row.line >= shape.line)
        if not shape.is_data(rows[start].cells):
            start += 1
        if (top := _names_above(rows, start, shape, spaced)) is not None:
            doubt = (
                f"looks like data, but was skipped, as line {rows[top].line} looks like names; "
                f"set header = {rows[top].line} if it is, or else correct it"
            )
            layout.doubts.append((rows[first].line, doubt))
    nearest = rows[first - 1] if first else TableRow(0, [])
    if top is None or shape.has_numbers(rows[top].cells):
        is_alike = len(nearest.cells) >= shape.filled and shape.has_numbers(nearest.cells)
        if is_alike and not (
            shape.describes_columns(nearest.cells) or shape.is_file_property(nearest.cells)
        ):
            taken = "skipped" if top is None else "taken for the names of the columns"
            settings = f"header = {nearest.line} if it is names, or skip = {nearest.line} if not"
            doubt = f"has numbers, but was {taken}; correct it if it is data, or set {settings}"
            layout.doubts.append((nearest.line, doubt))
    if top is None:
        return None, first
    # Files joined end to end each have their names, and the first may be the shortest.
    for earlier, row in enumerate(rows[:top]):
        is_names = _repeats_names(row.cells, rows[top].cells, shape)
        if is_names and any(shape.is_data(other.cells) for other in rows[earlier:top]):
            return earlier, earlier + 1
    return top, top + 1


def _is_data_or_damaged(cells: list[str], shape: RowShape) -> bool:
    return not is_divider(cells) and (shape.is_data(cells) or shape.is_damaged(cells))


def _names_above(rows: list[TableRow], first: int, shape: RowShape, spaced: bool) -> int | None:
    """Return the index of the nearest row of words that is as wide as the data.

    If there is none, a row of units or of numbers is taken for the names.
    """
    numbered: list[int] = []
    units, notes = [], 0
    for index in reversed(range(first)):
        cells = _names(rows[index].cells, spaced)
        if is_divider(cells) or (not notes and _is_data_or_damaged(cells, shape)):
            continue
        if shape.is_file_property(cells) or shape.is_data(cells) or notes > _MOST_NOTES:
            break
        least = shape.width if numbered else shape.filled
        if len(cells) < least or (spaced and len(cells) not in (least, shape.width)):
            notes += 0 if is_units(cells) else 1
        elif shape.has_numbers(cells):
            numbered.append(index)
        elif is_units(cells):
            units.append(index)
        else:
            return index
    # Several rows of a label and numbers are facts about the file, and none of them is names.
    return min(units + numbered if len(numbered) == 1 else units, default=None)


def _names(cells: list[str], spaced: bool) -> list[str]:
    """Return a row's names. Where spaces separate, a unit in brackets joins the name before it."""
    # In "DATE TIME (cfs) (ft)", the units are all that the columns of values have for names.
    is_bare = all(
        part_named(cell) or (cell[:1] in "([" and find_unit(cell[1:-1])) for cell in cells
    )
    if not spaced or cells[0].startswith(("(", "[")) or is_bare:
        return list(cells)
    names: list[str] = []
    for cell in cells:
        if names and (cell.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", names[-1])):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _bracketed(cell: str) -> str:
    return (re.findall(r"[(\[]([^)\]]*)", cell) or [cell])[0]


def _repeats_names(cells: list[str], header: list[str], shape: RowShape) -> bool:
    """Return whether a row is the names again, perhaps with other columns or in another order."""
    name = shape.label(header)
    return cells == header or (
        bool(name)
        and name in cells
        and len(set(cells)) == len(cells) > 1
        and not any(map(is_value, cells))
    )


def _take_body(rows: list[TableRow], layout: TableLayout) -> None:
    shape, names, end = layout.shape, list(layout.header), len(rows)
    while end and shape.is_footer(rows[end - 1].cells):
        end -= 1
    is_adjacent = 0 < end < len(rows) and rows[end].line == rows[end - 1].line + 1
    if is_adjacent and shape.may_be_last_row(rows[end].cells):
        doubt = "was skipped as a note; complete it if it is data, or put a blank line above"
        layout.doubts.append((rows[end].line, doubt))
    order: list[int] | None = None
    under_names = bool(names)
    for row in rows[:end]:
        cells = row.cells
        # A row whose first cell ends in a digit is data. Testing that first saves time.
        if not under_names and cells[0][-1:].isdigit() and cells != names:
            pass
        elif is_divider(cells):
            continue
        elif names and _repeats_names(cells, names, shape):
            layout.header += [name for name in cells if name not in layout.header]
            order = None if cells == names else list(map(layout.header.index, cells))
            layout.passed.append(row)
            under_names = True
            continue
        elif under_names and is_units(cells):
            _take_units(_reordered(row, order, layout), layout)
            continue
        elif under_names and _is_note(cells, shape):
            layout.passed.append(row)
            continue
        under_names = False
        layout.body.append(row if order is None else _reordered(row, order, layout))
    layout.passed += rows[end:]


def _is_note(cells: list[str], shape: RowShape) -> bool:
    """Return whether a row between the names and the data is plainly neither."""
    is_sentence = len(cells) == 1 < shape.filled and shape.key == 0 and " " in cells[0]
    return kind_of(cells[0]) is Kind.TEXT and (
        shape.describes_columns(cells) or (is_sentence and not cells[0][0].isdigit())
    )


def _take_units(row: TableRow, layout: TableLayout) -> None:
    layout.units += [""] * (len(row.cells) - len(layout.units))
    for column, unit in enumerate(row.cells):
        if layout.body and unit and layout.units[column] not in ("", unit):
            raise InputError(
                f"line {row.line}: the unit changes from {layout.units[column]!r} to {unit!r}; "
                "put the parts in one unit, or in files of their own"
            )
        layout.units[column] = unit or layout.units[column]


def _reordered(row: TableRow, order: list[int] | None, layout: TableLayout) -> TableRow:
    """Return a row from under later names, with its cells moved to the table's columns."""
    if order is None:
        return row
    cells = [""] * len(layout.header)
    for column, cell in zip(order, row.cells, strict=False):
        cells[column] = cell
    return row._replace(cells=trim(cells + row.cells[len(order) :]))
