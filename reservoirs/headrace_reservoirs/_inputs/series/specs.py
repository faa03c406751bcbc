"""The tables in which a study writes a series or a curve."""

import math
from typing import Any, Literal

import attrs

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._inputs.tables.table import FileSettings
from headrace_reservoirs._inputs.time.date_text import DateSettings


def _check_fill(_: object, __: object, fill: object) -> None:
    is_number = isinstance(fill, int | float) and not isinstance(fill, bool) and math.isfinite(fill)
    if not is_number and fill not in (None, "linear", "previous"):
        raise InputError(f'fill is {fill!r}; use "linear", "previous" or a number')


@attrs.frozen(kw_only=True)
class InlineSeries:
    values: Any = None
    monthly: Any = None
    profile: dict[str, float] | None = None
    unit: str | None = None
    scale: float = 1.0


@attrs.frozen(kw_only=True)
class FileSeries(FileSettings):
    file: str
    column: str | None = None
    columns: tuple[str, ...] | None = None
    unit: str | None = None
    scale: float = 1.0
    fill: Any = attrs.field(default=None, validator=_check_fill)
    date: tuple[str, ...] | Literal[False] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    earliest_year: int | None = None
    layout: Literal["year-by-month"] | None = None
    year_label: Literal["start", "end"] | None = None
    repeat: Literal["yearly"] | None = None
    year_start: int | None = attrs.field(default=None, validator=within(1, 12))

    def __attrs_post_init__(self) -> None:
        if self.column is not None and self.columns is not None:
            raise InputError("give either column or columns, and not both")
        if self.columns == () or (isinstance(self.date, tuple) and not 0 < len(self.date) < 4):
            raise InputError("name at least one column in `columns`, and one to three in `date`")
        if self.layout and (self.column or self.columns or self.repeat):
            raise InputError("a year-by-month table is one dated series; remove column and repeat")

    @property
    def dates(self) -> DateSettings:
        return DateSettings(
            date_order=self.date_order,
            date_format=self.date_format,
            earliest_year=self.earliest_year,
        )


@attrs.frozen(kw_only=True)
class InlineCurve:
    x: Any
    y: Any
    x_unit: str | None = None
    y_unit: str | None = None
    scale: float = 1.0


@attrs.frozen(kw_only=True)
class FileCurve(FileSettings):
    file: str
    x: str
    y: str
    x_unit: str | None = None
    y_unit: str | None = None
    scale: float = 1.0
