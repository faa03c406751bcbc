"""Find the table among the titles, notes and totals around it."""

import re
from collections import Counter
from typing import NamedTuple

from headrace_reservoirs._inputs.tables.cells import MISSING, is_number
from headrace_reservoirs._inputs.tables.grid import Row
from headrace_reservoirs._inputs.time.calendar import month_named
from headrace_reservoirs._inputs.time.date_text import is_date, month_and_day
from headrace_reservoirs._inputs.units import find_unit

SAMPLE_ROWS = 500

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average|avg):?", re.IGNORECASE)
_NOTE = re.compile(
    rf"({_TOTAL.pattern}|median|min(imum)?|max(imum)?|std|count|rows|annual|source|notes?"
    r"|generated|exported|printed|updated)\b|.*:$",
    re.IGNORECASE,
)
# What else a row of units holds: a dash, a date's format, or a unit of no concern here.
_BESIDE_UNITS = re.compile(
    r"units?:?|[ymdh:/. -]*|days?|utc|%|°.|deg.*|[(\[].*[)\]]", re.IGNORECASE
)


class Layout(NamedTuple):
    header: list[str]
    units: list[str]
    body: list[Row]


def find_layout(rows: list[Row], header_line: int | None = None) -> Layout | None:
    """The header, the row of units under it, and the data; None if there is no such table."""
    sample = [row.cells for row in rows if row.line > (header_line or 0)][:SAMPLE_ROWS]
    values = Counter(i for cells in sample for i, cell in enumerate(cells) if _is_value(cell))
    if not values:
        return None
    # Data rows are known by the first column that is mostly numbers or dates.
    key = min(i for i, found in values.items() if 2 * found > max(values.values()))
    if header_line is None:
        top = _header_index(rows[:SAMPLE_ROWS], key)
    else:
        top = next((i for i, row in enumerate(rows) if row.line == header_line), None)
    if top is None:
        return None
    header = rows[top].cells
    # Files joined end to end repeat their header.
    body = [row for row in rows[top + 1 :] if row.cells != header and not _is_rule(row.cells)]
    # In a lone column, a dash is a gap.
    has_units = body and body[0].cells != ["-"] and _is_units(body[0].cells)
    units = body.pop(0).cells if has_units else []
    while body and _is_footer(body[-1].cells, key):
        body.pop()
    return Layout(header, units, body) if body else None


def _header_index(rows: list[Row], key: int) -> int | None:
    """The last row above the data that is as wide as they are."""
    is_data = [_is_data(row.cells, key) for row in rows]
    if not any(is_data):
        return None
    widths = Counter(len(row.cells) for row, data in zip(rows, is_data, strict=True) if data)
    width = widths.most_common(1)[0][0]
    found = None
    for index, (_, cells) in enumerate(rows):
        if is_data[index] and found is not None:
            return found
        if is_data[index] or len(cells) < width or _is_rule(cells):
            continue
        if found is None or not (_is_units(cells) or _is_gap(cells, key)):
            found = index
    return None


def _is_value(cell: str) -> bool:
    return bool(is_number(cell) or is_date(cell) or month_named(cell) or month_and_day(cell))


def _is_data(cells: list[str], key: int) -> bool:
    # A row of month names heads a year-by-month table.
    return (
        key < len(cells) and _is_value(cells[key]) and sum(map(bool, map(month_named, cells))) < 6
    )


def _is_gap(cells: list[str], key: int) -> bool:
    """A data row that lacks its key; it must not be taken for the header."""
    lacks_key = key >= len(cells) or cells[key].casefold() in MISSING
    return (lacks_key and all(map(_is_value, filter(None, cells[key + 1 :])))) or any(
        map(is_number, cells)
    )


def _is_rule(cells: list[str]) -> bool:
    """A line of dashes, or the field widths under the header of a USGS RDB file."""
    return len(cells) > 1 and all(re.fullmatch(r"\d+[sdn]|[-=_]{2,}|", cell) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    """Units alone, but for a first cell such as "yyyy-mm-dd". A header has other words too."""
    return all(find_unit(cell) or _BESIDE_UNITS.fullmatch(cell) for cell in cells)


def _is_footer(cells: list[str], key: int) -> bool:
    """A note or a total. A mistyped data row is neither: it stays, to be reported."""
    label = next(cell for cell in cells if cell)
    if _is_value(label) or label.casefold() in MISSING:
        return False
    if not any(map(_is_value, cells)):
        return not re.fullmatch(r"[-+]?\d\S*", label)
    # "Maximum level" may well label the last point of a curve.
    return bool(_TOTAL.fullmatch(label) if _is_data(cells, key) else _NOTE.match(label))
