"""Turn the quantities, series and curves of a study into arrays in working units."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from headrace import InputError
from headrace.support import build
from headrace_reservoirs._inputs.series import curves
from headrace_reservoirs._inputs.series.from_file import SeriesNote, file_series
from headrace_reservoirs._inputs.series.inline import inline_series, quantity
from headrace_reservoirs._inputs.series.specs import (
    FileCurve,
    FileSeries,
    InlineCurve,
    InlineSeries,
)
from headrace_reservoirs._inputs.tables.table import FileSettings, Table, parse_table
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import Units


class Inputs:
    """Reads for one study. `read` gives the bytes of a file by the name that the study uses."""

    def __init__(self, timeline: Timeline, units: Units, read: Callable[[str], bytes]) -> None:
        self.timeline = timeline
        self.units = units
        self.files: dict[str, bytes] = {}
        self.log: list[SeriesNote] = []
        self._read = read
        self._tables: dict[tuple[object, ...], Table] = {}

    def scalar(self, spec: object, dimension: str) -> float:
        """One number in working units. A flow or a depth is per second, as on a curve."""
        value, text = quantity(spec)
        unit = self.units.resolve(text, dimension, zero=not value)
        return float(_finite(curves.convert(np.array(value), unit, dimension, self.timeline)))

    def series(self, spec: object, dimension: str) -> Floats:
        """A value for each step, in working units; (members, steps) for several sequences."""
        if isinstance(spec, str | numbers.Real):
            value, text = quantity(spec)
            spec = {"values": np.full(len(self.timeline), value), "unit": text}
        settings = spec if isinstance(spec, Mapping) else {"values": spec}
        if not _names_file(settings):
            inline = build(InlineSeries, settings)
            return _finite(inline_series(inline, dimension, self.timeline, self.units))
        series = build(FileSeries, settings)
        table = self._table(series.file, series)
        values, notes = file_series(table, series, dimension, self.timeline, self.units)
        self.log += [note for note in notes if note not in self.log]
        return _finite(values)

    def curve(self, spec: object, x_dimension: str, y_dimension: str) -> tuple[Floats, Floats]:
        """Points in working units, with x rising. Flows are per second if steps have a length."""
        if not isinstance(spec, Mapping):
            raise InputError(
                f"expected a curve, got {spec!r}; write {{x = [...], y = [...]}} or "
                '{file = "curve.csv", x = "storage", y = "level"}'
            )
        dimensions = x_dimension, y_dimension
        if _names_file(spec):
            curve = build(FileCurve, spec)
            table = self._table(curve.file, curve)
            x, y = curves.file_curve(table, curve, dimensions, self.timeline, self.units)
        else:
            x, y = curves.inline_curve(
                build(InlineCurve, spec), dimensions, self.timeline, self.units
            )
        return _finite(x), _finite(y)

    def _table(self, name: str, settings: FileSettings) -> Table:
        if name not in self.files:
            self.files[name] = self._read(name)
        key = (name, settings.encoding, settings.separator, settings.sheet, settings.header)
        if key not in self._tables:
            self._tables[key] = parse_table(self.files[name], name, settings)
        return self._tables[key].select(settings)


def _names_file(spec: Mapping[str, Any]) -> bool:
    """Whether a file is meant, even if the key `file` is misspelt or left out."""
    if "file" in spec or "column" in spec or "columns" in spec:
        return True
    return isinstance(spec.get("x"), str) or any(
        isinstance(value, str) and value.casefold().endswith((".csv", ".xlsx"))
        for value in spec.values()
    )


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("a value is infinite or too large; give a finite number")
    return values
