"""Random series, written in every layout and read back; and the same with one cell damaged."""

import calendar
import datetime
import random
import warnings

import pytest

from headrace import InputError
from tests.reservoirs.inputs.samples import ods, reader, xlsx

MONTHS = (
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "Ene Feb Mar Abr May Jun Jul Ago Sep Oct Nov Dic",
)
SPELLINGS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%Y%m%d1200", "%d-%b-%Y")
PREAMBLES = ([], [], [["Flows at the upper gauge"]], [["Station:", "Au"], ["Area:", 12.5], []])
DAMAGE = ("", "x", "1O.5", "#REF!", "n/a", "12..5", "2O01-01-01", "Total", "1 2")
LAYOUTS = ("dated", "parts", "bare", "rows", "year-by-month", "month-by-day")


def sample(layout, rng, has_names):
    year = rng.randint(1950, 2030)
    is_monthly = layout == "year-by-month" or (layout != "month-by-day" and rng.random() < 0.3)
    if is_monthly:
        dates = [datetime.date(year + n // 12, n % 12 + 1, 1) for n in range(24)]
    else:
        days = 59 + calendar.isleap(year) if layout == "month-by-day" else rng.randint(14, 45)
        dates = [datetime.date(year, 1, 1) + datetime.timedelta(n) for n in range(days)]
    values = [round(rng.lognormvariate(2, 2), rng.choice((0, 1, 2))) for _ in dates]
    settings, spelling = {}, rng.choice(SPELLINGS)
    if layout == "year-by-month":
        names = ["Year", *rng.choice(MONTHS).split()]
        rows = [[year + n, *values[12 * n : 12 * n + 12]] for n in (0, 1)]
    elif layout == "month-by-day":
        names = ["year", "month", *(f"Q{day}" for day in range(1, 32))]
        rows = [[year, 1, *values[:31]], [year, 2, *(values[31:] + ["NA"] * 3)[:31]]]
    elif layout == "parts":
        names = rng.choice((["year", "month", "day", "q"], ["Jahr", "Monat", "Tag", "q"]))
        rows = [[d.year, d.month, d.day, q] for d, q in zip(dates, values, strict=True)]
    elif layout == "bare":
        names, rows = ["q"], [[q] for q in values]
    else:
        names = ["date", "q"]
        rows = [[d.strftime(spelling), q] for d, q in zip(dates, values, strict=True)]
    if layout == "rows" or (not has_names and "-by-" in layout):
        settings["layout"] = layout
    if layout != "bare" and rng.random() < 0.2:
        rows.reverse()
    step = "monthly" if is_monthly else "daily"
    return names, rows, values, step, settings, year


def written(names, rows, layout, rng):
    table = [names, *rows] if names else rows
    if layout == "rows":
        table = [list(line) for line in zip(*table, strict=True)]
    else:
        table = rng.choice(PREAMBLES) + table + rng.choice(([], [[], ["Source: the agency"]]))
    separator = rng.choice((",", ",", ";", ";", "\t", "|", " ", "   ", " \t", "workbook"))
    if separator == "workbook":
        return (xlsx if rng.random() < 0.2 else ods)(flows=table), "."
    decimal = rng.choice(".,") if separator != "," else "."
    text = rng.choice(("\n", "\r\n", "\r")).join(
        separator.join(str(c).replace(".", decimal) if type(c) is float else str(c) for c in row)
        for row in table
    )
    return text.encode(rng.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252"))), decimal


def read_back(layout, seed, damaged):
    rng = random.Random(f"{layout} {seed}")
    has_names = rng.random() < 0.5
    names, rows, values, step, settings, year = sample(layout, rng, has_names)
    if damaged:
        row = rng.choice((rows[0], rows[-1], rng.choice(rows)))
        row[rng.randrange(len(row))] = rng.choice(DAMAGE)
    file, decimal = written(names if has_names else None, rows, layout, rng)
    # Nothing else tells one column of 4,5 from two columns.
    if layout == "bare" and not has_names:
        settings["decimal"] = decimal
    inputs = reader(step, f"{year}-01-01", len(values), file=file)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = inputs.series({"file": "t", "unit": "m3"} | settings, "flow").tolist()
    assert found == values, file


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_series_reads_back_from_any_layout(layout):
    for seed in range(30):
        read_back(layout, seed, damaged=False)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_cell_is_refused_or_reported(layout):
    caught = 0
    for seed in range(30):
        try:
            read_back(layout, seed, damaged=True)
        except (InputError, UserWarning):
            caught += 1
    # The rest are in cells that stand for no day, such as 30 February, and change no number.
    assert caught >= 26
