"""The picture of a front."""

import base64
from typing import TYPE_CHECKING

import numpy as np

from headrace._parts.problem import signs_of
from headrace._results.findings import Findings
from headrace._results.raster import Axis, Chart, Marks, png

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FRONT, _CHOSEN, _CHOSEN_LABEL = "#1f6f8b", "#d9480f", "best compromise"


def picture(result: Findings) -> bytes:
    """The front as a PNG file."""
    return png(_chart(result))


def inline_picture(result: Findings) -> str:
    """The front as an HTML image that needs no other file."""
    encoded = base64.b64encode(picture(result)).decode()
    return f'<img alt="The front" width="560" src="data:image/png;base64,{encoded}">'


def draw_front(result: Findings, ax: "Axes") -> None:
    """Draw the same picture on matplotlib's axes, for a user to go on with."""
    chart = _chart(result)
    ax.set_title(chart.title, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    for shape, points, colour, size, opacity, label in chart.marks:
        x, y = points.T
        if shape == "line":
            ax.plot(x, y, color=colour, linewidth=size, alpha=opacity, label=label)
        else:
            ax.scatter(x, y, size**2, colour, marker="*" if shape == "star" else "o", label=label)
    for across, up, text in chart.notes:
        ax.text(across, up, text, ha="center", va="center")
    for axis, (name, _, ticks) in ((ax.xaxis, chart.x), (ax.yaxis, chart.y)):
        axis.set_label_text(name, parse_math=False)
        if ticks is not None:
            axis.set_ticks(list(ticks), list(ticks.values()), parse_math=False)
    if chart.x.limits:
        ax.set(xlim=chart.x.limits, ylim=chart.y.limits)
    if any(marks.label for marks in chart.marks):
        ax.legend(frameon=False, loc="lower center" if chart.notes else "best")


def _chart(result: Findings) -> Chart:
    """Progress for one objective, a scatter for two, and parallel axes for more."""
    if not result.feasible:
        bare = Axis(limits=(0, 1), ticks={})
        return Chart(result.name, bare, bare, notes=[(0.5, 0.5, "No feasible solution")])
    labels = [
        f"{name} ({', '.join(filter(None, (result.units.get(name), sense)))})"
        for name, sense in result.senses.items()
    ]
    if len(labels) == 1:
        progress = result.history[:, 1:]
        marks = [Marks("line", progress, _FRONT, 1.5), Marks("dots", progress, _FRONT, 3.5)]
        return Chart(result.name, Axis("evaluations"), Axis(labels[0]), marks)
    if len(labels) > 2:
        return _parallel_axes(result, labels)
    marks = [
        Marks("dots", result.objectives, _FRONT, 3.5, label="front"),
        Marks("star", result.objectives[[result.choose()]], _CHOSEN, 13, label=_CHOSEN_LABEL),
    ]
    return Chart(result.name, Axis(labels[0]), Axis(labels[1]), marks)


def _parallel_axes(result: Findings, labels: list[str]) -> Chart:
    signs = signs_of(result.senses)
    costs = result.objectives * signs
    best, worst = costs.min(axis=0), costs.max(axis=0)
    merit = 1 - (costs - best) / np.where(worst > best, worst - best, 1)
    lines = [np.column_stack((np.arange(len(labels)), row)) for row in merit]
    marks = [Marks("line", line, _FRONT, 0.8, opacity=0.3) for line in lines]
    marks.append(Marks("line", lines[result.choose()], _CHOSEN, 2.5, label=_CHOSEN_LABEL))
    notes = [
        (float(place), height, f"{value + 0:.5g}")
        for height, ends in ((1.05, best), (-0.05, worst))
        for place, value in enumerate(ends * signs)
    ]
    names = {float(place): text.replace(" (", "\n(") for place, text in enumerate(labels)}
    x = Axis(limits=(-0.3, len(labels) - 0.7), ticks=names)
    y = Axis(limits=(-0.2, 1.1), ticks={0: "worst", 1: "best"})
    return Chart(result.name, x, y, marks, notes)
