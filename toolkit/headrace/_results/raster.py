"""A simple chart, and its drawing as a PNG file.

Importing matplotlib and laying out one figure take longer than the search of a small study, and
obey whatever is in the user's matplotlibrc. So the picture that every result holds is drawn here.
"""

import functools
import importlib.util
import io
import math
from pathlib import Path
from typing import Literal, NamedTuple

import attrs
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from headrace._base.population import Floats

# Lengths are in pixels of a drawing that is halved at the end, which smooths its edges.
_WIDTH, _HEIGHT, _TEXT, _GAP, _PER_POINT = 1664, 1092, 34, 16, 3.6


class Marks(NamedTuple):
    """Points (rows of x and y) drawn one way. `size` is a width in typographic points."""

    shape: Literal["line", "dots", "star"]
    points: Floats
    colour: str
    size: float
    opacity: float = 1.0
    label: str | None = None


class Axis(NamedTuple):
    """An axis. Limits and ticks that are not given follow from the marks."""

    label: str = ""
    limits: tuple[float, float] | None = None
    ticks: dict[float, str] | None = None


@attrs.frozen
class Chart:
    """What to draw. Each note is text centred on an x and a y."""

    title: str
    x: Axis
    y: Axis
    marks: list[Marks] = attrs.Factory(list)
    notes: list[tuple[float, float, str]] = attrs.Factory(list)


def png(chart: Chart) -> bytes:
    """The chart as a PNG file of 832 by 546 pixels."""
    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    pen = ImageDraw.Draw(image, "RGBA")
    points = np.vstack([np.empty((0, 2)), *(marks.points for marks in chart.marks)])
    (x_limits, x_ticks), (y_limits, y_ticks) = map(_scale, (chart.x, chart.y), points.T)
    left = max(map(_font(_TEXT).getlength, ["", *y_ticks.values()])) + _TEXT + 4 * _GAP
    right, top, bottom = _WIDTH - 5 * _GAP, 4 * _TEXT, _HEIGHT - 2 * _TEXT - 4 * _GAP

    def place(x: Floats | float, y: Floats | float) -> list[tuple[float, float]]:
        across = np.interp(np.atleast_1d(x), x_limits, (left, right))
        down = np.interp(np.atleast_1d(y), y_limits, (bottom, top))
        return list(zip(across.tolist(), down.tolist(), strict=True))

    pen.line([(left, top), (left, bottom), (right, bottom)], "black", 3)
    for value, text in x_ticks.items():
        ((x, y),) = place(value, y_limits[0])
        pen.line([(x, y), (x, y + _GAP)], "black", 3)
        _write(pen, (x, y + 1.5 * _GAP), text, "ma", (right - left) / len(x_ticks))
    for value, text in y_ticks.items():
        ((x, y),) = place(x_limits[0], value)
        pen.line([(x - _GAP, y), (x, y)], "black", 3)
        _write(pen, (x - 1.5 * _GAP, y), text, "rm")
    for marks in chart.marks:
        _draw(pen, marks, place(*marks.points.T))
    for x, y, text in chart.notes:
        _write(pen, place(x, y)[0], text, "mm", (right - left) / max(1, len(x_ticks)))
    _write(pen, ((left + right) / 2, _GAP), chart.title, "ma", right - left, size=40)
    _write(pen, ((left + right) / 2, _HEIGHT - _GAP), chart.x.label, "md", right - left)
    _legend(pen, chart.marks, right, top - _TEXT)
    strip = Image.new("RGB", (bottom - top, _TEXT + _GAP), "white")
    _write(ImageDraw.Draw(strip), (strip.width / 2, 0), chart.y.label, "ma", strip.width)
    image.paste(strip.transpose(Image.Transpose.ROTATE_90), (_GAP, top))
    file = io.BytesIO()
    image.reduce(2).save(file, "png", compress_level=3)
    return file.getvalue()


def _scale(axis: Axis, values: Floats) -> tuple[tuple[float, float], dict[float, str]]:
    """The limits, and five or so round numbers between them."""
    if axis.limits:
        return axis.limits, axis.ticks or {}
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    margin = max(high / 20 - low / 20, abs(high) * 1e-9) if high > low else abs(high) / 20
    low, high = low - (margin or 1), high + (margin or 1)
    rough = high / 7 - low / 7
    if not 1e-300 < rough < 1e300:
        return (low, high), {}
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough)
    ticks = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return (low, high), {tick: f"{tick:,.12g}" for tick in ticks}


def _draw(pen: ImageDraw.ImageDraw, marks: Marks, places: list[tuple[float, float]]) -> None:
    colour = (*ImageColor.getrgb(marks.colour), round(255 * marks.opacity))
    radius = marks.size * _PER_POINT / 2
    if marks.shape == "line":
        pen.line(places, colour, round(2 * radius), joint="curve")
        return
    tips = radius * np.tile([1, 0.4], 5) * np.exp(1j * np.pi * (np.arange(10) / 5 - 0.5))
    for x, y in places:
        if marks.shape == "dots":
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour)
        else:
            pen.polygon([(x + tip.real, y + tip.imag) for tip in tips], colour)


def _legend(pen: ImageDraw.ImageDraw, all_marks: list[Marks], x: float, y: float) -> None:
    """In one row that ends at `x`, above the marks, where it can hide none."""
    for marks in reversed(all_marks):
        if marks.label:
            _write(pen, (x, y), marks.label, "rm")
            x -= _font(_TEXT).getlength(marks.label) + 2 * _GAP
            _draw(pen, marks, [(x, y), (x - 2 * _GAP, y)][: 1 + (marks.shape == "line")])
            x -= 4 * _GAP


def _write(
    pen: ImageDraw.ImageDraw,
    at: tuple[float, float],
    text: str,
    anchor: str,
    room: float = _WIDTH,
    size: int = _TEXT,
) -> None:
    """Text that is wider than `room` is made smaller."""
    text = text[:200].encode(errors="replace").decode()
    width = max(map(_font(size).getlength, text.split("\n")))
    if width > room:
        size = max(8, int(size * room / width))
    pen.text(at, text, "black", _font(size), anchor, align="center")


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """The font that ships with matplotlib, for its many alphabets; or else Pillow's own."""
    package = importlib.util.find_spec("matplotlib")
    folder = Path(package.origin if package and package.origin else "").parent
    path = folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(str(path), size) if path.is_file() else ImageFont.load_default(size)
