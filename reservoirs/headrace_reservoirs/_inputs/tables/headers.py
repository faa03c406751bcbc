"""Hold the unit that a study declares against the one that its file states."""

import math
import re
import warnings
from collections.abc import Iterator

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._inputs.tables.table import Column, Table, fold
from headrace_reservoirs._inputs.units import Unit, Units, find_unit, fits, parse_unit

# More often words or labels than units: "flow_in", "storage_cum", "dam_B_m3".
_DOUBTFUL = re.compile(r"in|l|w|mi|ac|cf|gl|cum|[a-ln-z] .*", re.IGNORECASE)


def column_unit(
    table: Table, column: Column, units: Units, text: str | None, dimension: str, *, zero: bool
) -> Unit:
    """The unit of a column in working units, unless the file contradicts it."""
    with located(table.place(column)):
        unit = units.resolve(text, dimension, zero=zero)
    text = units.declared(text, dimension)
    if text is None:
        return unit
    declared = parse_unit(text, dimension)
    for words, plainly in _statements(table, column):
        stated = find_unit(words, dimension)
        # A last word of another kind may be part of a name, as in "Nine Mile".
        if stated is None and plainly and _has_odd_multiple(words, dimension):
            warnings.warn(
                f"{table.place(column)}: the file says {words!r}, which is not understood, and it "
                f"was read as {text!r}; set `scale` if that is wrong",
                stacklevel=1,
            )
        if stated is None or not (plainly or stated.per or stated.kind == declared.kind):
            continue
        if not fits(stated, dimension) or not _agree(stated, declared):
            raise InputError(
                f"{table.place(column)}: the file says {words!r} but the study says {text!r}; "
                f"if the file is right, give this column the unit {words!r}"
            )
        return unit._replace(per=unit.per or stated.per)
    return unit


def stated_unit(table: Table, column: Column, dimension: str, *, rates: bool = False) -> str | None:
    """The unit that the file plainly gives this column, if it is one for `dimension`.

    With `rates`, so is the end of a name such as "loss_cm_per_month".
    """
    for words, plainly in _statements(table, column):
        unit = find_unit(words, dimension)
        if unit and (plainly or (rates and unit.per)) and fits(unit, dimension):
            return words
    return None


def _has_odd_multiple(words: str, dimension: str) -> bool:
    """Whether this is a unit with a factor, as in "108 m3" that has lost its superscript."""
    bare = re.sub(r"[x*']?\s*(?<![\d.])(10|000)\S*", "", words)
    unit = find_unit(bare, dimension) if bare != words else None
    return unit is not None and fits(unit, dimension)


def _agree(stated: Unit, declared: Unit) -> bool:
    if stated.per and declared.per:
        return math.isclose(stated.size / stated.per, declared.size / declared.per)
    # "Mm3" may be short for "Mm3/month", but "m3" is never short for "m3/s".
    return math.isclose(stated.size, declared.size) and 1 not in (stated.per, declared.per)


def _statements(table: Table, column: Column) -> Iterator[tuple[str, bool]]:
    """Text that may be the column's unit, and whether it could be nothing else."""
    index = table.index(column)
    yield table.units[index].strip("()[]"), True
    for bracketed in re.findall(r"[(\[]([^)\]]*)", table.columns[index]):
        yield bracketed, len(bracketed) > 1 or bracketed == "m"
    words = re.split(r"[\s_,]+", table.columns[index])
    for first in range(len(words)):
        ending = " ".join(words[first:])
        if not _DOUBTFUL.fullmatch(ending):
            yield ending, ending.endswith(("2", "3"))
    for name in ("unit", "units"):
        if table.has(name) and fold(table.columns[index]) == "value":
            stated = sorted(set(table.texts(name)) - {""})
            if len(set(map(find_unit, stated))) > 1:
                raise InputError(
                    f"{table.place(name)}: rows are in {stated}; pick one with `where`"
                )
            yield from ((text, True) for text in stated)
