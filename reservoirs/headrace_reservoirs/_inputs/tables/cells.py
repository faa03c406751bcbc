"""What the text of a cell means as a number."""

import re
from collections.abc import Iterable

import numpy as np

from headrace_reservoirs._inputs.time.calendar import Floats

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "missing", "no data"}
    | {".", "..", "?", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", r"\n"}
)


class Stored(str):
    """A number that a workbook holds as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are Indian lakhs and crores.
    group = f"[{thousands} '\N{RIGHT SINGLE QUOTATION MARK}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[-+\N{{MINUS SIGN}}]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def to_number(cell: str, decimal: str) -> float | None:
    if isinstance(cell, Stored):
        return float(cell)
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    if decimal == ",":
        cell = cell.replace(".", "").replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return float(re.sub(r"[^\d.eE+-]", "", cell.replace("\N{MINUS SIGN}", "-")))


def proven_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by the first cell that can be read in only one way."""
    for cell in cells:
        if has_mark(cell):
            marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def has_mark(cell: str) -> bool:
    return ("." in cell or "," in cell) and not isinstance(cell, Stored)


def blank_sentinels(values: Floats) -> Floats:
    """NaN for codes such as -999 and -99.9, unless the other values fall nearly as low."""
    low = np.unique(values[values <= -99]).tolist()
    coded = np.isin(values, [code for code in low if re.fullmatch(r"-9+\.(0|9+)", str(code))])
    lowest = np.nanmin(values[~coded], initial=0)
    return np.where(coded & (values < 2 * lowest), np.nan, values)
