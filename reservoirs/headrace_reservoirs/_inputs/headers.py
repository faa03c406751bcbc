"""Hold the unit that a study declares against the one that its file states."""

import math
import re
from collections.abc import Iterator

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._inputs.table import Table, fold
from headrace_reservoirs._inputs.units import Unit, Units, find_unit, fits, parse_unit

# Without brackets, these are more often words or labels than units.
_DOUBTFUL = ("in", "l", "w", "mi", "ac", "cf", "gl", "cum")


def column_unit(
    table: Table, column: str, units: Units, text: str | None, dimension: str, *, zero: bool
) -> Unit:
    """The unit of a column in working units, unless the file contradicts it."""
    with located(table.place(column)):
        unit = units.resolve(text, dimension, zero=zero)
    text = units.declared(text, dimension)
    if text is None:
        return unit
    declared = parse_unit(text, dimension)
    for words in _statements(table, column):
        stated = find_unit(words)
        if stated is None or stated.kind != declared.kind:
            continue
        if not fits(stated, dimension) or not _agree(stated, declared):
            raise InputError(
                f"{table.place(column)}: the file says {words!r} but the study says {text!r}; "
                "correct the unit, or the column's name"
            )
        return unit._replace(per=unit.per or stated.per)
    return unit


def _agree(stated: Unit, declared: Unit) -> bool:
    if stated.per and declared.per:
        return math.isclose(stated.size / stated.per, declared.size / declared.per)
    # "Mm3" may be short for "Mm3/month", but "m3" is never short for "m3/s".
    return math.isclose(stated.size, declared.size) and 1 not in (stated.per, declared.per)


def _statements(table: Table, column: str) -> Iterator[str]:
    """Text that may be the column's unit, the plainest first."""
    index = table.index(column)
    yield table.units[index].strip("()[]")
    yield from re.findall(r"[(\[]([^)\]]*)", table.columns[index])
    words = re.split(r"[\s_,]+", table.columns[index])
    for first in range(len(words)):
        if (ending := " ".join(words[first:])).casefold() not in _DOUBTFUL:
            yield ending
    for name in table.columns:
        if fold(name) in ("unit", "units") and fold(column) == "value":
            stated = sorted(set(table.texts(name)) - {""})
            if len(set(map(find_unit, stated))) > 1:
                raise InputError(
                    f"{table.place(name)}: rows are in {stated}; pick one with `where`"
                )
            yield from stated
