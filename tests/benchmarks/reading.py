"""How the time to read a series grows with its file: `python -m tests.benchmarks.reading`."""

import time

import numpy as np

from headrace_reservoirs._inputs import Inputs, Timeline, Units
from tests.benchmarks.tables import print_table

FORMS = {
    "ISO times, commas, names": ("time,flow\n", "{0}-{1}-{2} {3}:00,{4}.5"),
    "13.03.2011 12:00; decimal commas; no names": ("", "{2}.{1}.{0} {3}:00;{4},5"),
    "201103131200, spaces, no names": ("", "{0}{1}{2}{3}00 {4}.5"),
    "year, month, day and hour; no names": ("", "{0} {1} {2} {3} {4}.5"),
}


def seconds_to_read(form, rows):
    """CPU time from the bytes of an hourly file to a year of daily volumes."""
    top, line = FORMS[form]
    hours = (np.datetime64("1900-01-01T00") + np.arange(rows)).astype(str).tolist()
    lines = (line.format(t[:4], t[5:7], t[8:10], t[11:], n % 24) for n, t in enumerate(hours))
    data = (top + "\n".join(lines)).encode()
    year = Timeline(step="daily", start="1901-01-01", steps=365)
    start = time.process_time()
    volumes = Inputs(year, Units(volume="m3"), lambda _: data).series(
        {"file": "hourly", "unit": "m3"}, "flow"
    )
    assert (volumes == sum(range(24)) + 12).all()
    return time.process_time() - start


def main():
    """Print a row for each way of writing the file."""
    times = ((form, *(seconds_to_read(form, n) for n in (100_000, 1_000_000))) for form in FORMS)
    print_table(
        "Reading an hourly series",
        ["File", "100,000 rows, s", "1,000,000 rows, s", "Ratio"],
        ([form, f"{a:.2f}", f"{b:.1f}", f"{b / a:.1f}"] for form, a, b in times),
    )


if __name__ == "__main__":
    main()
