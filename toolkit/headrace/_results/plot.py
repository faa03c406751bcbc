"""The picture of a front."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headrace._parts.problem import signs_of
from headrace._results.findings import Findings

_FRONT, _CHOSEN = "#1f6f8b", "#d9480f"


def draw_front(result: Findings, ax: Axes) -> None:
    """Progress for one objective, a scatter for two, and parallel axes for more."""
    ax.set_title(result.name, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if not result.feasible:
        ax.text(0.5, 0.5, "No feasible solution", ha="center", transform=ax.transAxes)
        return
    labels = [
        f"{name} ({', '.join(filter(None, (result.units.get(name), sense)))})"
        for name, sense in result.senses.items()
    ]
    chosen = result.choose()
    if len(labels) == 1:
        ax.plot(*result.history[:, 1:].T, marker=".", color=_FRONT)
        labels.insert(0, "evaluations")
    elif len(labels) == 2:
        x, y = result.objectives.T
        ax.scatter(x, y, s=12, color=_FRONT, label="front")
        ax.scatter(x[chosen], y[chosen], s=160, c=_CHOSEN, marker="*", label="best compromise")
        ax.legend(frameon=False)
    else:
        _draw_parallel_axes(result, ax, labels, chosen)
        return
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)


def _draw_parallel_axes(result: Findings, ax: Axes, labels: list[str], chosen: int) -> None:
    signs = signs_of(result.senses)
    costs = result.objectives * signs
    best, worst = costs.min(axis=0), costs.max(axis=0)
    merit = 1 - (costs - best) / np.where(worst > best, worst - best, 1)
    ax.plot(merit.T, color=_FRONT, alpha=0.3, linewidth=0.8)
    ax.plot(merit[chosen], color=_CHOSEN, linewidth=2.5, label="best compromise")
    for place, sign in enumerate(signs):
        ax.text(place, 1.02, f"{best[place] * sign + 0:.5g}", ha="center", va="bottom")
        ax.text(place, -0.02, f"{worst[place] * sign + 0:.5g}", ha="center", va="top")
    ax.set_xticks(
        range(len(labels)), [text.replace(" (", "\n(") for text in labels], parse_math=False
    )
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.3, len(labels) - 0.7), ylim=(-0.2, 1.1))
    ax.legend(frameon=False, loc="lower center")


def picture(result: Findings) -> bytes:
    """The front as a PNG file."""
    figure = Figure(figsize=(6.4, 4.2), dpi=130, layout="constrained")
    draw_front(result, figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def inline_picture(result: Findings) -> str:
    encoded = base64.b64encode(picture(result)).decode()
    return f'<img alt="The front" width="560" src="data:image/png;base64,{encoded}">'
