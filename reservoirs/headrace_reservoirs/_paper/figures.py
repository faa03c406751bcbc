"""The paper's figures, from the first seed's runs. As there, the deficit is the first axis."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import headrace
from headrace import Comparison, Result
from headrace_reservoirs._paper.experiments import HIRAKUD_BUDGET, PROBLEMS, fronts_of, hirakud

_NOTE = "Hirakud rebuilt from public figures: not comparable with the paper's values"
_AXES = {"xlabel": "squared irrigation deficit (Mm3)²", "ylabel": "energy (GWh)"}


def draw_all(tests: Comparison, case: Comparison) -> dict[str, bytes]:
    study = hirakud()
    result = headrace.optimize(study, "mode", seed=1, **HIRAKUD_BUDGET)
    run = study.simulate(result.variables[result.choose()])
    figures = {2: Figure((11, 6.5), layout="constrained")}
    _test_problems(figures[2], tests)
    figures |= {number: Figure((7, 4.5), layout="constrained") for number in (4, 5, 6, 7)}
    progress, fronts, releases, storage = (figures[n].subplots() for n in (4, 5, 6, 7))
    _progress(progress, result)

    energy, deficit = result.objectives.T
    fronts.plot(deficit, energy, ".", label="MODE")
    fronts.plot(*fronts_of(case, "hirakud", "nsga2")[0].T[::-1], "+", label="NSGA-II")
    fronts.plot(*result.objectives[result.choose(), ::-1], "k*", ms=14, label="best compromise")
    fronts.set(**_AXES)

    periods = np.arange(len(run.steps)) + 1
    for name in ("canals", "burla", "chiplima"):
        releases.plot(periods, run.quantities[name]["flow"][0], marker=".", label=name)
    releases.set(xlabel="ten-day period from 1 July", ylabel="release (Mm3)")
    storage.plot(periods, run.quantities["hirakud"]["storage"][0], marker=".", label="end storage")
    storage.set(xlabel="ten-day period from 1 July", ylabel="storage (Mm3)")
    for ax in (progress, fronts, releases, storage):
        ax.set_title(_NOTE, fontsize="medium")
        ax.legend(frameon=False)
    return {f"figure{number}.png": _png(figure) for number, figure in figures.items()}


def _test_problems(figure: Figure, runs: Comparison) -> None:
    for ax, problem in zip(figure.subplots(2, 3).flat, PROBLEMS, strict=True):
        ax.plot(*fronts_of(runs, problem, "rand-to-best/1")[0].T, ".", label="MODE")
        ax.plot(*fronts_of(runs, problem, "nsga2")[0].T, "+", ms=4, label="NSGA-II")
        ax.set(title=problem.upper(), xlabel="f1", ylabel="f2")
        ax.legend(frameon=False)


def _progress(ax: Axes, result: Result) -> None:
    generations = result.history[:, 0]
    for generation in np.unique(generations)[::-3][:5][::-1]:
        _, _, energy, deficit = result.history[generations == generation].T
        ax.plot(deficit, energy, ".", label=f"generation {generation:.0f}")
    ax.set(**_AXES)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()
