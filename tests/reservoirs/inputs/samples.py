"""Short ways to set up a reader over files held in memory."""

from headrace_reservoirs._inputs import Inputs, Timeline, Units

DAY = 86_400
METRIC = Units(volume="m3")


def reader(step="daily", start="2001-01-01", steps=3, *, units=METRIC, file=None, **time):
    """A reader for which every name is that of `file`."""
    timeline = Timeline(step=step, start=None if step == "numbered" else start, steps=steps, **time)
    return Inputs(timeline, units, lambda _: file.encode() if isinstance(file, str) else file)


def read(file, dimension="flow", *, step="daily", start="2001-01-01", steps=3, **settings):
    """The series in `file`, as a list."""
    spec = {"file": "t.csv", "unit": "m3"} | settings
    return reader(step, start, steps, file=file).series(spec, dimension).tolist()


def csv(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])
