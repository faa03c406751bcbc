"""Dates as people and agencies spell them."""

import contextlib
import datetime
import functools
import re
from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates, Integers, month_named

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:(?:,? |t)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r"|(?<=^\d{8})[ t]?(\d\d)(\d\d)(\d\d)?)"
    r" ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_FIELDS = re.compile(rf"{_FIELD}[-/., ]+{_FIELD}(?:[-/., ]+{_FIELD})?\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?|(\d\d?)([a-z]{3})(\d{4}|\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


@attrs.frozen(kw_only=True)
class DateSettings:
    """How dates are written, for when the dates do not show it."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    earliest_year: int | None = attrs.field(default=None, validator=within(1, 9900))


def is_date(text: str) -> bool:
    """Whether `text` looks like a date with a year. A run of digits alone does not."""
    return not re.fullmatch(r"\d+\.?\d*", text) and any(
        _split(text, order) for order in ("dmy", "ymd")
    )


def month_and_day(text: str, order: str | None = None) -> tuple[int, int] | None:
    """The month and day in "07-21", "21 Jul" or "Jul 21"."""
    match = re.fullmatch(rf"{_FIELD}[-/ ]{_FIELD}", text.casefold())
    if not match:
        return None
    month, day = match.groups()
    if month_named(day) or (order == "dmy" and month.isdigit()):
        month, day = day, month
    try:
        date = datetime.date(2000, month_named(month) or int(month), int(day))
    except ValueError:
        return None
    return date.month, date.day


def parse_dates(
    texts: list[str], settings: DateSettings, near_year: int, place: Callable[[int], str]
) -> Dates:
    """A column of dates, to the second. Two-digit years fall in the century nearest `near_year`."""
    if not settings.date_format and all(map(_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            return np.array(texts, "datetime64[s]")

    def read(texts: list[str], order: str) -> Dates:
        years, months, days, seconds = _parts(tuple(texts), order, settings.date_format).T
        years = _whole_years(years, settings.earliest_year, near_year)
        return assemble(years, months, days) + seconds.astype("timedelta64[s]")

    # The first rows usually rule out all orders but one, which saves reading the rest again.
    orders = _orders(texts, settings)
    orders = [order for order in orders if not np.isnat(read(texts[:50], order)).any()] or orders
    readings = {order: read(texts, order) for order in orders}
    valid = {order: dates for order, dates in readings.items() if not np.isnat(dates).any()}
    if not valid:
        row = int(min(map(np.isnat, readings.values()), key=np.count_nonzero).argmax())
        remedy = 'write it as 2001-07-21, or set date_format = "%d/%m/%Y" or the like'
        if re.fullmatch(r"\d{5}([.,]\d+)?", texts[row]):
            remedy = 'if it is a spreadsheet\'s day number, set date_format = "excel"'
        raise InputError(f"{place(row)}: {texts[row]!r} is not a date; {remedy}")
    first, *others = valid.values()
    for other in others:
        if (differs := first != other).any():
            row = int(differs.argmax())
            raise InputError(
                f"{place(row)}: {texts[row]!r} could be {calendar.show(first[row])} or "
                f"{calendar.show(other[row])}; set date_order = "
                + " or ".join(f'"{order}"' for order in valid)
            )
    return first


def assemble(years: Integers, months: Integers, days: Integers) -> Dates:
    """Dates from their parts; NaT where there is no such day."""
    dates = calendar.month_start((years - 1970) * 12 + months - 1) + (days - 1)
    real = (calendar.month_of(dates) == months) & (calendar.day_of(dates) == days) & (years > 0)
    return np.where(real, dates.astype("datetime64[s]"), np.datetime64("NaT", "s"))


def _orders(texts: list[str], settings: DateSettings) -> list[str]:
    if settings.date_order or settings.date_format:
        return [settings.date_order or "ymd"]
    # Nobody writes the month first with dots.
    if all(re.match(r"\d\d?\.\d\d?\.\d{4}", text) for text in texts):
        return ["dmy"]
    if any(re.match(r"\d\d[-/.]\d\d?[-/.]\d\d?(?!\d)", text) for text in texts):
        return ["dmy", "mdy", "ymd"]
    return ["dmy", "mdy"] if any(re.match(r"\d\d?[-/. ]+\d", text) for text in texts) else ["dmy"]


@functools.lru_cache(maxsize=8)
def _parts(texts: tuple[str, ...], order: str, date_format: str | None) -> Integers:
    """A row of year, month, day and second for each text; kept for the file's other columns."""
    parts = (
        _formatted(text, date_format) if date_format else _split(text, order) for text in texts
    )
    return np.array([found or (-1, 0, 0, 0) for found in parts])


def _split(text: str, order: str) -> tuple[int, int, int, int] | None:
    """Year, month, day and second. `order` decides only what the text leaves open."""
    text, second = _without_time(_WEEKDAY.sub("", text.casefold()))
    match = _FIELDS.fullmatch(text) or _COMPACT.fullmatch(text)
    if not match:
        return None
    fields = list(filter(None, match.groups()))
    year_first = len(fields[0]) == 4 and fields[0].isdigit()
    if len(fields) == 2:
        order = "ym" if year_first or month_named(fields[1]) else "my"
    elif year_first:
        order = "ymd"
    elif month_named(fields[0]):
        order = "mdy"
    elif month_named(fields[1]) and order == "mdy":
        order = "dmy"
    parts = dict(zip(order, fields, strict=True))
    year, month, day = parts["y"], parts["m"], parts.get("d", "1")
    number = int(month) if month.isdigit() and len(month) < 3 else month_named(month)
    if not (number and year.isdigit() and day.isdigit() and len(year) in (2, 4)):
        return None
    # "07-01" is a month and day.
    if len(fields) == 2 and len(year) == 2 and month.isdigit():
        return None
    return int(year), number, int(day), second


def _without_time(text: str) -> tuple[str, int]:
    """The date, and the seconds into it by the local clock."""
    match = _TIME.search(text) if len(text) > 10 else None
    if not match:
        return text, 0
    clock = match.groups()[:3] if match[1] else match.groups()[4:]
    hour, minute, second = (int(part or 0) for part in clock)
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm")
    # A reading at 24:00 closes the day it is dated.
    return text[: match.start()], min(3600 * hour + 60 * minute + second, DAY - 1)


def _formatted(text: str, date_format: str) -> tuple[int, int, int, int] | None:
    try:
        if date_format == "excel":
            date = _EXCEL_EPOCH + datetime.timedelta(seconds=round(DAY * float(text)))
        else:
            date = datetime.datetime.strptime(text, date_format)
    except (ValueError, OverflowError, re.error):
        return None
    year = date.year % 100 if "%y" in date_format else date.year
    return year, date.month, date.day, 3600 * date.hour + 60 * date.minute + date.second


def _whole_years(years: Integers, earliest: int | None, near: int) -> Integers:
    short = (years >= 0) & (years < 100)
    if not short.any():
        return years
    years = years.copy()
    if earliest is not None:
        years[short] = earliest + (years[short] - earliest) % 100
        return years
    # A record runs on from 99 to 00, so neighbouring rows are in neighbouring years.
    run = np.unwrap(years[short], period=100).astype(np.int64)
    years[short] = run + 100 * round((near - (run.min() + run.max()) / 2) / 100)
    return years
