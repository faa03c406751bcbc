"""Decide a column's unit from what its file states and what the study declares.

A column's own `unit` must agree with its heading. `[units]` is for bare numbers, so a heading that
can mean only one thing overrides it. A title may be about something else, so it overrides nothing:
it is used only if nothing else gives a unit. `unit_check` then looks for any contradiction.
"""

import re
import warnings

import attrs

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._inputs.column_units.statements import (
    HeadingPart,
    in_heading,
    in_titles,
    unit_mentions,
)
from headrace_reservoirs._inputs.column_units.unit_check import UnitTaken
from headrace_reservoirs._inputs.stored import AS_RELEASE_2
from headrace_reservoirs._inputs.tables.table import Column, Table
from headrace_reservoirs._inputs.units import (
    FACTOR,
    Unit,
    Units,
    agree,
    find_unit,
    fits,
    parse_unit,
    resembles_unit,
)
from headrace_reservoirs._tolerances import TYPED_FACTOR

_Stated = list[tuple[HeadingPart, Unit]]


@attrs.frozen
class ColumnUnit:
    """This finds the unit of a column that a study reads as a `dimension`.

    `own` and `scale` are the study's settings for this column. `alone` says that the table holds no
    other series. `title` names all the columns of a wide table in messages.
    """

    table: Table
    column: Column
    dimension: str
    own: str | None = None
    scale: float = 1.0
    alone: bool = False
    title: str | None = None

    @property
    def _place(self) -> str:
        return self.table.place(self.title or self.column)

    def unit(self, units: Units, *, zero: bool) -> tuple[str | None, Unit]:
        """Return the column's unit as it is written, and in working units.

        Set `zero` if all the values are zero, because they then need no unit.
        """
        text = units.declared(self.own, self.dimension)
        is_measured = units.volume is not None and self.dimension != "number"
        # An energy has no key under [units], and borrows that of power only as a last resort.
        if is_measured and self.own is None and (text is None or self.dimension == "energy"):
            text = self.from_heading() or text or self._from_title()
        with located(self._place):
            unit = units.resolve(text, self.dimension, zero=zero)
        if text is None:
            self._check_price()
            return text, unit
        declared = parse_unit(text, self.dimension)
        stated = self._stated(declared)
        if stated and fits(stated[0][1], self.dimension) and agree(stated[0][1], declared):
            unit = unit._replace(per=unit.per or stated[0][1].per)
        elif stated and not self._is_converted(stated[0][1], declared):
            text = self._unit_from_file(stated, text, declared)
            unit = units.resolve(text, self.dimension)
        self._check(text, stated)
        return text, unit

    def stated(self) -> str | None:
        """Return the unit that the file gives, even at the end of a name, as in "level_ft"."""
        return self.from_heading(endings=True) or self._from_title()

    def from_heading(self, *, endings: bool = False) -> str | None:
        """Return the unit in the heading, if it can be nothing but a unit.

        With `endings`, one at the end of the name counts too, unless it may be a word or a label.
        """
        for words, _, plain in self._heading():
            unit = find_unit(words, self.dimension)
            is_label = unit and not unit.per and words.istitle()
            if unit and (plain or (endings and not is_label)) and fits(unit, self.dimension):
                return words
        return None

    def _heading(self) -> list[HeadingPart]:
        return list(in_heading(self.table, self.column, self.dimension, alone=self.alone))

    def _from_title(self) -> str | None:
        """Return the unit in the notes, if nothing else in the file could be the unit."""

        def is_unit(words: str) -> bool:
            return bool(find_unit(words)) or resembles_unit(words, self.dimension)

        if not self.alone or any(is_unit(part.words) for part in self._heading()):
            return None
        titles = filter(is_unit, in_titles(self.table, self.dimension))
        noted = {find_unit(words, self.dimension): words for words in titles}
        unit = next(iter(noted), None)
        return noted[unit] if len(noted) == 1 and unit and fits(unit, self.dimension) else None

    def _stated(self, declared: Unit) -> _Stated:
        # A last word of another kind may be part of a name, as in "Nine Mile".
        return [
            (part, unit)
            for part in self._heading()
            if (unit := find_unit(part.words, self.dimension))
            and (part.plain or unit.per or unit.kind == declared.kind)
        ]

    def _is_converted(self, stated: Unit, declared: Unit) -> bool:
        """Return whether `scale` is the factor between the two, allowing for rounding."""
        scaled = declared._replace(size=declared.size * self.scale)
        return self.scale != 1 and agree(stated, scaled, tolerance=TYPED_FACTOR)

    def _unit_from_file(self, known: _Stated, text: str, declared: Unit) -> str:
        """Return the heading's unit in place of the one declared, if that is safe."""
        (words, apart, _), stated = known[0]
        says = f"{text!r} under [units]" if self.own is None else repr(text)
        if not fits(stated, self.dimension):
            remedy = (
                f"that is not a unit of {self.dimension}, so name another column, or convert it"
            )
        elif self.own is not None:
            remedy = f"give this column the unit {words!r}, or correct the file"
        else:
            remedy = f"if the file is right, give this column the unit {words!r}"
            is_one = apart and all(agree(unit, stated) for each, unit in known if each.apart)
            if self.scale != 1:
                remedy += ", and check that `scale` does not convert it a second time"
            elif declared.per and not stated.per:
                # "Q (m3)" is often a careless "Q (m3/s)".
                remedy += ", which means an amount in each row"
            elif is_one:
                return words
        if AS_RELEASE_2.get():
            return text
        raise InputError(
            f"{self._place}: the file says {words!r} but the study says {says}; " + remedy
        )

    def _check(self, text: str, stated: _Stated) -> None:
        """Warn of a unit that is not understood, and of any other that contradicts `text`."""
        unit, index = parse_unit(text, self.dimension), self.table.index(self.column)

        def agrees(other: Unit | None) -> bool:
            return other is not None and (agree(other, unit) or self._is_converted(other, unit))

        def is_unknown(words: str) -> bool:
            # "100 ha" may be a size or a unit, so it is never taken, but it may well agree.
            scaled = re.sub(r"^1(00?) ", lambda zeros: f"10^{len(zeros[1])} ", words)
            is_known = find_unit(words) or agrees(find_unit(scaled, self.dimension))
            return not is_known and resembles_unit(words, self.dimension)

        unknown = [part.words for part in self._heading() if part.apart and is_unknown(part.words)]
        if not any(FACTOR.search(part.words) for part, _ in stated):
            name = re.sub(r"[(\[][^)\]]*", "", self.table.columns[index].replace("_", " "))
            unknown += [factor[0] for factor in FACTOR.finditer(name)]
        mentions = [each for each in unit_mentions(self.table) if each.certain]
        notes = [each.words for each in mentions if not each.has_values]
        if not stated and not any(agrees(find_unit(words, self.dimension)) for words in notes):
            unknown += filter(is_unknown, notes)
        if unknown:
            warnings.warn(
                f"{self._place}: the file says {unknown[0]!r}, which is not understood, and it was "
                f"read as {text!r}; if that is wrong, set the column's unit or `scale`; if it is "
                f"right, write ({text}) there instead",
                stacklevel=1,
            )
            return
        UnitTaken(
            table=self.table,
            index=index,
            place=self._place,
            dimension=self.dimension,
            text=text,
            unit=unit,
            agrees=agrees,
            alone=self.alone,
            is_headed=bool(stated),
            is_own=self.own is not None,
            is_wide=self.title not in (None, self.column),
        ).check()

    def _check_price(self) -> None:
        """Warn of a price for each kWh. A price is a plain number, which counts for each MWh."""
        said = [part.words for part in self._heading()]
        if not any("mwh" in words.lower() for words in said):
            said += self.table.notes
        per_kwh = [words for words in said if re.search(r"(?i)(/|per) ?kwh", words)]
        if per_kwh and self.dimension == "number" and self.scale == 1:
            warnings.warn(
                f"{self._place}: the file says {per_kwh[0]!r}, but a price of energy is for each "
                "MWh; set scale = 1000, or 10 if the prices are in hundredths of the currency",
                stacklevel=1,
            )


def stated_unit(table: Table, column: Column, dimension: str) -> str | None:
    """Return the unit that a column's heading plainly gives it, if it is one for `dimension`."""
    return ColumnUnit(table, column, dimension).from_heading()
