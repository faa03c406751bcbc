"""This module reads dates as people and agencies spell them."""

import contextlib
import datetime
import functools
import re
from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates, Integers
from headrace_reservoirs._inputs.time.words import month_named, plain

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:(?:,? |[t_/])(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r"|(?<=^\d{8})[ t_/]?([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[tz])?(?:[-+]\d\d?:?(?:\d\d)?)?$"
)
_FIELD = r"(\d{1,4}|[^\W\d_]{3,12})(?:st|nd|rd|th|er|o)?"
_FIELDS = re.compile(rf"{_FIELD}[-/., ]+{_FIELD}(?:[-/., ]+{_FIELD})?\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?|(\d\d?)([a-z]{3})(\d{4}|\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")
_INSIDE = re.compile(
    r"\d{4}\D\d\d?\D\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    r"|\d\d?\W{0,2}[^\W\d]{3,}\W{0,2}(?:\d{4}|'\d\d)|[^\W\d]{3,}\W{1,2}\d\d?,? \d{4}"
)
_HHMM = re.compile(r"(.{8,}?)[ t:_,]+([01]\d|2[0-4])([0-5]\d)")
_INTERVAL = re.compile(r"(.+?)(?: (?:[-/\N{EN DASH}]|to|bis) |(?<=[\dZ])/(?=\d{4}-))(.+)")
_CLOCK_INTERVAL = re.compile(
    r"(\d\d?)(?::(\d\d))? ?[-\N{EN DASH}] ?(?:[01]?\d|2[0-4])(?::\d\d)?"
    r"|([01]\d|2[0-3])([0-5]\d) ?[-\N{EN DASH}] ?(?:[01]\d|2[0-4])[0-5]\d"
)
EXCEL_EPOCH = datetime.date(1899, 12, 30)

OTHER_LAYOUTS = (
    'or give evenly spaced rows a start and a step, such as start = "2001-07-21 00:00" and step '
    '= "30 minutes", or write a plain table with pandas.Series(values, dates).to_csv("plain.csv")'
)
"""This ends the advice for a table whose dates are in no form that is understood."""
EARLY_DATES = (
    "spreadsheet programs disagree on the days before March 1900, and saving a workbook again can "
    "move or lose them; export the original as CSV, or write such dates as text: 1899-12-31"
)
"""This is the advice for a workbook's dates that may have been damaged in that way."""

ChooseDates: TypeAlias = Callable[[list[Dates]], list[Dates]]


@attrs.frozen(kw_only=True)
class DateSettings:
    """These settings say how dates are written, for when the dates do not show it."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    earliest_year: int | None = attrs.field(default=None, validator=within(1, 9900))
    epoch: datetime.date = EXCEL_EPOCH


def is_date(text: str) -> bool:
    """Return whether `text` looks like a date with a year. A run of digits alone does not."""
    return not re.fullmatch(r"\d+\.?\d*", text) and any(
        _split(text, order) for order in ("dmy", "ymd")
    )


def is_clock(text: str) -> bool:
    """Return whether `text` is a time of day, such as "06:30"."""
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m|z)?", text, re.IGNORECASE))


def interval_ends(text: str) -> tuple[str, str] | None:
    """Return the start and end of an interval that begins with a date, or None for other text.

    >>> interval_ends("24.10.2020 23:00 - 25.10.2020 00:00 (CET/CEST)")
    ('24.10.2020 23:00', '25.10.2020 00:00')
    """
    match = _INTERVAL.fullmatch(re.sub(r" ?\([^)]*\)", "", text)) if len(text) < 100 else None
    if match and is_date(match[1]) and (is_date(match[2]) or is_clock(match[2])):
        return match[1], match[2]
    return None


def clock_seconds(text: str) -> int | None:
    """Return the seconds into the day of "06:30", or of the start of "06 - 07"; or else None."""
    if interval := _CLOCK_INTERVAL.fullmatch(text):
        text = f"{interval[1] or interval[3]}:{interval[2] or interval[4] or '00'}"
    rest, seconds = _without_time(f"2000-01-01 {text.lower()}")
    return seconds if rest == "2000-01-01" else None


def is_compact_date(text: str) -> bool:
    """Return whether a run of digits spells a likely date: 201103, 20110313, 201103131200 and so
    on.
    """
    month, day = r"(18|19|20|21)\d\d(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
    return bool(re.fullmatch(rf"{month}({day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?)?", text))


def month_and_day(text: str, order: str | None = None) -> tuple[int, int] | None:
    """Return the month and day in "07-21", "21 Jul" or "Jul 21"."""
    match = re.fullmatch(rf"{_FIELD}(?:[-/ ]|\. ){_FIELD}\.?", plain(text))
    if not match:
        return None
    month, day = match.groups()
    if month_named(day) or (order == "dmy" and month.isdecimal()):
        month, day = day, month
    try:
        date = datetime.date(2000, month_named(month) or int(month), int(day))
    except ValueError:
        return None
    return date.month, date.day


def parse_dates(
    texts: list[str],
    settings: DateSettings,
    near_year: int,
    place: Callable[[int], str],
    choose: ChooseDates = lambda readings: readings,
) -> Dates:
    """Parse a column of dates, to the second.

    Two-digit years fall in the century nearest `near_year`. If day and month could be in either
    order, `choose` is given the dates in each order and may narrow them down to one.
    """
    if any(map(interval_ends, texts[:50])) and " - " not in (settings.date_format or ""):
        texts = [(interval_ends(text) or [text])[0] for text in texts]
    if not settings.date_format and all(map(_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            return np.array(texts, "datetime64[s]")

    def read(texts: list[str], order: str) -> Dates:
        years, months, days, seconds = _parts(tuple(texts), order, settings).T
        years = whole_years(years, settings.earliest_year, near_year)
        return assemble(years, months, days) + seconds.astype("timedelta64[s]")

    # The first rows usually rule out all orders but one, which saves reading the rest again.
    orders = _orders(texts, settings)
    orders = [order for order in orders if not np.isnat(read(texts[:50], order)).any()] or orders
    readings = {order: read(texts, order) for order in orders}
    valid = {order: dates for order, dates in readings.items() if not np.isnat(dates).any()}
    if not valid:
        failed = min(map(np.isnat, readings.values()), key=np.count_nonzero)
        row = int(failed.argmax())
        if re.fullmatch(r"\d{5}([.,]\d+)?", texts[row]):
            remedy = 'if it is a spreadsheet\'s day number, set date_format = "excel"'
        elif texts[row] == "00:00:00":
            # A workbook's day before 1900 is read as this time of day.
            remedy = f"write its date. If that is before 1900: {EARLY_DATES}"
        elif not texts[row] and failed.mean() > 0.1:
            remedy = f"give every row its date, {OTHER_LAYOUTS}"
        elif failed.mean() > 0.5:
            remedy = f'set a format, such as date_format = "%d/%m/%Y", {OTHER_LAYOUTS}'
        else:
            remedy = "write it as the other dates are written, or remove the row"
        raise InputError(f"{place(row)}: {texts[row]!r} is not a date; {remedy}")
    chosen = choose(list(valid.values())) if len(valid) > 1 else []
    first, *others = chosen if len(chosen) == 1 else valid.values()
    for other in others:
        if (differs := first != other).any():
            row = int(differs.argmax())
            raise InputError(
                f"{place(row)}: {texts[row]!r} could be {calendar.show(first[row])} or "
                f"{calendar.show(other[row])}; set date_order = "
                + " or ".join(f'"{order}"' for order in valid)
            )
    return first


def has_two_dates(text: str) -> bool:
    """Return whether `text` has two dates in it, as an interval may."""
    return len(_INSIDE.findall(text)) > 1


def date_within(text: str, order: str) -> tuple[int, int, int] | None:
    """Return the year, month and day of a date anywhere in `text`, or of an interval's end.

    This is for checking other dates, so it accepts more than `parse_dates` does.

    >>> [date_within(text, "dmy") for text in ("run of 3/2/2011, late", "2011-W05", "2011Q2")]
    [(2011, 2, 3), (2011, 1, 31), (2011, 4, 1)]
    """
    if part := re.fullmatch(r"(\d{4})[- ]?([wq])(\d\d?)", text.lower()):
        year, number = int(part[1]), int(part[3])
        with contextlib.suppress(ValueError):
            week = datetime.date.fromisocalendar(year, number, 1)
            return (
                (week.year, week.month, week.day) if part[2] == "w" else (year, 3 * number - 2, 1)
            )
    inside = (re.sub(r"[\W_年月]+", "-", found) for found in reversed(_INSIDE.findall(text)))
    # Six or eight digits in a row are divided as the order says.
    digits = "".join(re.findall(r"(?<![\d.])(?:\d{8}|\d{6})(?![\d.])", text)[:1])
    first = len(digits) - 4 if order == "ymd" else 2
    divided = f"{digits[:first]}-{digits[first : first + 2]}-{digits[first + 2 :]}"
    is_divided = text == digits and not is_compact_date(text)
    for each in (divided if is_divided else text, *inside, divided):
        if parts := _split(each, order):
            return parts[:3]
    return None


def assemble(years: Integers, months: Integers, days: Integers) -> Dates:
    """Build dates from their parts, with NaT where there is no such day."""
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


@functools.lru_cache(maxsize=6)
def _parts(texts: tuple[str, ...], order: str, settings: DateSettings) -> Integers:
    """Return a row of year, month, day and second for each text.

    The result is cached, because each column of a file is read with the same dates.
    """
    form, epoch = settings.date_format, settings.epoch
    parts = (_formatted(text, form, epoch) if form else _split(text, order) for text in texts)
    return np.array([found or (-1, 0, 0, 0) for found in parts])


def _split(text: str, order: str) -> tuple[int, int, int, int] | None:
    """Return the year, month, day and second. `order` decides only what the text leaves open."""
    text, second = _without_time(_WEEKDAY.sub("", plain(text)))
    day = _day(text, order)
    if day is None and not second and (timed := _HHMM.fullmatch(text)):
        day = _day(timed[1], order)
        second = min(3600 * int(timed[2]) + 60 * int(timed[3]), DAY - 1)
    return day and (*day, second)


@functools.lru_cache(maxsize=64)
def _day(text: str, order: str) -> tuple[int, int, int] | None:
    """Return the year, month and day. It is cached, because the hours of a day share it."""
    match = _FIELDS.fullmatch(text.replace(" de ", " ")) or _COMPACT.fullmatch(text)
    if not match:
        return None
    fields = list(filter(None, match.groups()))
    year_first = len(fields[0]) == 4 and fields[0].isdecimal()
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
    number = int(month) if month.isdecimal() and len(month) < 3 else month_named(month)
    if not (number and year.isdecimal() and day.isdecimal() and len(year) in (2, 4)):
        return None
    # "07-01" is a month and day.
    if len(fields) == 2 and len(year) == 2 and month.isdecimal():
        return None
    return int(year), number, int(day)


def _without_time(text: str) -> tuple[str, int]:
    """Return the date, and the seconds into it by the local clock."""
    match = _TIME.search(text) if len(text) >= 10 else None
    if not match:
        return text, 0
    clock = match.groups()[:3] if match[1] else match.groups()[4:]
    hour, minute, second = (int(part or 0) for part in clock)
    if hour > 24 or minute > 59 or second > 60:
        return text, 0
    if match[4]:
        hour = hour % 12 + (12 if match[4] == "pm" else 0)
    # A reading at 24:00 closes the day it is dated.
    return text[: match.start()], min(3600 * hour + 60 * minute + second, DAY - 1)


def _formatted(
    text: str, date_format: str, epoch: datetime.date
) -> tuple[int, int, int, int] | None:
    try:
        if date_format == "excel":
            since = datetime.timedelta(seconds=round(DAY * float(text.replace(",", "."))))
            date = datetime.datetime.combine(epoch, datetime.time()) + since
        else:
            date = datetime.datetime.strptime(text, date_format)
    except (ValueError, OverflowError, re.error):
        return None
    year = date.year % 100 if "%y" in date_format else date.year
    return year, date.month, date.day, 3600 * date.hour + 60 * date.minute + date.second


def whole_years(years: Integers, earliest: int | None, near: int) -> Integers:
    """Put two-digit years in the century from `earliest`, or else in the one nearest `near`."""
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
