"""Turn the quantities, series and curves of a study into arrays in working units."""

import contextlib
import copy
import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import build
from headrace_reservoirs._inputs.column_units.headers import ColumnUnit, stated_unit
from headrace_reservoirs._inputs.series import curves
from headrace_reservoirs._inputs.series.from_file import (
    SeriesInTable,
    SeriesNote,
    UseNote,
    read_series,
)
from headrace_reservoirs._inputs.series.inline import inline_series, quantity
from headrace_reservoirs._inputs.series.record import periods_in_steps
from headrace_reservoirs._inputs.series.specs import (
    FileCurve,
    FileSeries,
    InlineCurve,
    InlineSeries,
)
from headrace_reservoirs._inputs.series.value_columns import member_tables
from headrace_reservoirs._inputs.tables.opening import parse_table
from headrace_reservoirs._inputs.tables.table import Table
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import MONTH, YEAR, Units, find_unit


class Inputs:
    """This reads the inputs of one study. `read` returns the bytes of a file, given its name.

    After reading, `files` has the bytes of each file and `log` describes each series from a file.
    `used` describes the part of each series that the study uses. `remarks` has a line for
    everything that was skipped or assumed.
    """

    def __init__(self, timeline: Timeline, units: Units, read: Callable[[str], bytes]) -> None:
        self.timeline = timeline
        self.units = units
        self.files: dict[str, bytes] = {}
        self.log: list[SeriesNote] = []
        self.used: list[UseNote] = []
        self._read = read
        self._tables: dict[tuple[object, ...], Table] = {}
        self._picked: dict[tuple[Table, str], Table] = {}

    @property
    def remarks(self) -> list[str]:
        """Return a line for everything in the files that was skipped or assumed."""
        tables = dict.fromkeys(whole for whole, _ in self._picked)
        lines = (f"{table.name}: {remark}" for table in tables for remark in table.remarks)
        return list(dict.fromkeys(lines))

    def on(self, timeline: Timeline) -> "Inputs":
        """Return a reader for other steps, which shares the files that this one has parsed."""
        other = copy.copy(self)
        other.timeline = timeline
        return other

    def contents(self, name: str) -> bytes:
        """Return the bytes of a file, which then counts as one of the study's."""
        if name not in self.files:
            self.files[name] = self._read(name)
        return self.files[name]

    def scalar(self, spec: object, dimension: str) -> float:
        """Return one number in working units. A flow or a depth is per second, as on a curve."""
        value, text = quantity(spec)
        unit = self.units.resolve(text, dimension, zero=not value)
        return float(_finite(curves.convert(np.array(value), unit, dimension, self.timeline)))

    def series(self, spec: object, dimension: str, *, at_end: bool = False) -> Floats:
        """Return a value for each step, in working units.

        Several sequences have the shape (members, steps). With `at_end`, a level or a number is
        taken at the end of each step, as a volume always is.
        """
        if isinstance(spec, str | numbers.Real):
            value, text = quantity(spec)
            spec = {"values": np.full(len(self.timeline), value), "unit": text}
        settings = spec if isinstance(spec, Mapping) else {"values": spec}
        if not _names_file(settings):
            inline = build(InlineSeries, settings)
            return _finite(inline_series(inline, dimension, self.timeline, self.units, at_end))
        sequences = []
        for label, reading in (readings := self._members(build(FileSeries, settings))).items():
            values, notes = reading.on_steps(dimension, self.units, at_end, label)
            self.log = list(dict.fromkeys(self.log + [whole for whole, _ in notes]))
            self.used = list(dict.fromkeys(self.used + [part for _, part in notes]))
            sequences.append(values)
        return _finite(sequences[0] if "" in readings else np.array(sequences))

    def states(self, spec: object, kind: str) -> bool:
        """Return whether a series is stated in a unit of this `kind`, such as "length".

        The series' own unit is tried first, and then its file's. A power counts as an energy. The
        answer is False for anything unreadable, which `series` will refuse later.
        """
        with contextlib.suppress(InputError):
            if isinstance(spec, Mapping) and not spec.get("unit") and _names_file(spec):
                reading, *_ = self._members(build(FileSeries, spec)).values()
                table, column = reading.table, reading.columns[0][0]
                return bool(stated_unit(table, column, "level" if kind == "length" else kind))
            text = spec.get("unit") if isinstance(spec, Mapping) else quantity(spec)[1]
            unit = find_unit(text, kind) if isinstance(text, str) else None
            return unit is not None and unit.kind == kind
        return False

    def is_against_level(self, spec: object) -> bool:
        """Return whether a curve's x is stated in a length, by its `x_unit` or its heading."""
        if not isinstance(spec, Mapping):
            return False
        if spec.get("x_unit") or not _names_file(spec):
            return self.states({"unit": spec.get("x_unit")}, "length")
        curve = build(FileCurve, spec)
        return bool(stated_unit(self._curve_table(curve), curve.x, "level"))

    def curve(self, spec: object, x_dimension: str, y_dimension: str) -> tuple[Floats, Floats]:
        """Return a curve's points in working units, with x rising.

        Flows are per second if the steps have a length.
        """
        if not isinstance(spec, Mapping):
            raise InputError(
                f"expected a curve, got {spec!r}; write {{x = [...], y = [...]}} or "
                '{file = "curve.csv", x = "storage", y = "level"}'
            )
        dimensions = x_dimension, y_dimension
        if _names_file(spec):
            curve = build(FileCurve, spec)
            table = self._curve_table(curve)
            x, y = curves.file_curve(table, curve, dimensions, self.timeline, self.units)
        else:
            x, y = curves.inline_curve(
                build(InlineCurve, spec), dimensions, self.timeline, self.units
            )
        return _finite(x), _finite(y)

    def curve_seconds(self, spec: Mapping[str, Any]) -> Floats | None:
        """Return the seconds that each dated step counts for, on a curve of flows per month or
        year.

        `curve` gives such flows per second of a mean month or year. Multiplied by these seconds,
        they give the volumes of the true months or years. Return None for any other curve.
        """
        unit = self.units.resolve(spec.get("y_unit"), "flow", zero=True)
        if _names_file(spec):
            curve = build(FileCurve, spec)
            flows = ColumnUnit(self._curve_table(curve), curve.y, "flow", curve.y_unit, curve.scale)
            _, unit = flows.unit(self.units, zero=True)
        if not self.timeline.dated or unit.per not in (MONTH, YEAR):
            return None
        return periods_in_steps(self.timeline, unit.per) * unit.per

    def table(self, settings: FileSeries | FileCurve) -> Table:
        """Return the rows of a file that these settings pick. A file is read and parsed once."""
        table = self._parsed(settings)
        for doubt in table.doubts:
            warnings.warn(doubt, stacklevel=1)
        key = table, repr((settings.where, settings.ignore, settings.missing, settings.decimal))
        if key not in self._picked:
            self._picked[key] = settings.applied_to(table)
        return self._picked[key]

    def reading(self, series: FileSeries) -> SeriesInTable:
        """Find a series' columns in its file, and the time that each row stands for."""
        return read_series(self.table(series), series, self.timeline)

    def _members(self, series: FileSeries) -> dict[str, SeriesInTable]:
        """Return the series of each member by its label, or just the one series under ""."""
        tables = member_tables(self.table(series), series)
        return {label: read_series(each, series, self.timeline) for label, each in tables.items()}

    def _curve_table(self, curve: FileCurve) -> Table:
        if not curves.lies_in_rows(self._parsed(curve), curve):
            return self.table(curve)
        table = self.table(attrs.evolve(curve, layout="rows"))
        table.remarks.append("the curve is in rows")
        return table

    def _parsed(self, settings: FileSeries | FileCurve) -> Table:
        name, data = settings.file, self.contents(settings.file)
        if (key := (name, *settings.parsing(data))) not in self._tables:
            self._tables[key] = parse_table(data, name, settings)
        return self._tables[key]


def _names_file(spec: Mapping[str, Any]) -> bool:
    """Return whether a file is meant, even if the key `file` is misspelt or left out."""
    if "file" in spec or "column" in spec or "columns" in spec:
        return True
    return isinstance(spec.get("x"), str) or any(
        isinstance(value, str)
        and value.casefold().endswith((".csv", ".xlsx", ".xls", ".ods", ".nc"))
        for value in spec.values()
    )


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("a value is infinite or too large; give a finite number")
    return values
