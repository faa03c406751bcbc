"""A hindcast beside the baseline and perfect foresight, with its files and its page."""

import contextlib
import os
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from headrace import InputError
from headrace.support import csv_text
from headrace_reservoirs._engine.run_state import STATE_FILE, RunState
from headrace_reservoirs._operating.hindcast import Replanning
from headrace_reservoirs._operating.readings import notes_on
from headrace_reservoirs._operating.replanning import scored_by
from headrace_reservoirs._outputs.operating import html
from headrace_reservoirs._outputs.operating.html import ChartLine, number
from headrace_reservoirs._outputs.operating.series import traced
from headrace_reservoirs._saving import save_files
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._study.simulation import Simulation, simulate, tables_of
from headrace_reservoirs._wording import counted

HINDCAST_FILES = ("balance.csv", "violations.csv", "scores.csv", STATE_FILE, "report.html")
_REPLANNING, _FORESIGHT = "re-planning", "perfect foresight"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Hindcast:
    """Re-planning over the record. `Study.hindcast` makes it.

    Attributes:
        run: What re-planning did. Its `notes` tell what was doubtful.
        runs: That run, the baseline's and that of perfect foresight, by name.
        is_complete: False if Ctrl-C stopped it. The runs then cover the steps that were done.
    """

    run: Simulation
    runs: dict[str, Simulation]
    is_complete: bool
    _page: str

    def scores(self) -> tuple[list[str], list[list[str | float]]]:
        """Return a header, and a row for each objective and each limit that any run breaks."""
        runs = self.runs.values()
        rows: list[list[str | float]] = [
            [name, *(run.objectives[name] for run in runs)] for name in self.run.objectives
        ]
        for name in dict.fromkeys(name for run in runs for name in run.violations):
            rows.append([f"{name}, broken by", *(run.violations.get(name, 0.0) for run in runs)])
        return ["score", *self.runs], rows

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the run's tables and last state, the scores and `report.html`."""
        files = tables_of(self.run) | {"scores.csv": csv_text(*self.scores())}
        files |= {STATE_FILE: self.run.state.as_json(), "report.html": self._page}
        save_files(folder, files, overwrite)

    def __repr__(self) -> str:
        return f"<Hindcast of {counted(len(self.run.steps), 'step')}: {self.run!r}>"


def hindcast_of(
    study: PreparedStudy,
    replanning: Replanning,
    held_back: bool,
    state: RunState | None,
    on_progress: Callable[[int, int], None] | None,
) -> Hindcast:
    """Re-plan, and make the runs to compare with. `state` is any that it starts from."""
    is_complete = False
    try:
        replanning.run(on_progress)
        is_complete = True
    except KeyboardInterrupt:
        if not replanning.done:
            raise
    models = {_REPLANNING: (model := replanning.model())}
    lines = [*notes_on(study, state, model), *replanning.warnings()]
    with contextlib.suppress(InputError):
        models[study.definition.baseline.name] = _baseline(study, model, held_back)
    if is_complete:
        try:
            models[_FORESIGHT] = replanning.with_foresight()
        except KeyboardInterrupt:
            lines.append("Ctrl-C stopped the plan with perfect foresight, so that is left out.")
    else:
        lines.append(f"Ctrl-C stopped it after {counted(replanning.done, 'step')}.")
    runs = {name: simulate(each, np.empty(0), study.time) for name, each in models.items()}
    runs = {name: _without_rounding(runs[name], each) for name, each in models.items()}
    runs[_REPLANNING] = attrs.evolve(runs[_REPLANNING], notes=lines)
    found = Hindcast(run=runs[_REPLANNING], runs=runs, is_complete=is_complete, page="")
    labels = model.case.clock.labels
    title, span = (
        f"Hindcast of {study.name}",
        f"{counted(len(labels), 'step')}, {labels[0]} to {labels[-1]}",
    )
    return attrs.evolve(found, page=html.page(title, span, _body(study, found, models)))


def _without_rounding(run: Simulation, model: Model) -> Simulation:
    """Return the run with 0 for each score that only rounding keeps from it."""
    scores = {n: x if abs(x) > model.score_rounding[n] else 0.0 for n, x in run.objectives.items()}
    return attrs.evolve(run, objectives=scores)


def _baseline(study: PreparedStudy, model: Model, held_back: bool) -> Model:
    """Return the baseline over the steps of `model`."""
    baseline, labels = study.definition.baseline, model.case.clock.labels
    first = study.case(held_back).clock.labels.index(labels[0])
    releases = baseline.releases.get(held_back)
    given = releases and {name: x[first : first + len(labels)] for name, x in releases.items()}
    return Model(scored_by(model.case, model.criteria), model.criteria, baseline.policy, given)


def _body(study: PreparedStudy, found: Hindcast, models: dict[str, Model]) -> Iterator[str]:
    model, (header, rows) = models[_REPLANNING], found.scores()
    cells = [[str(name), *(number(float(x), 5) for x in values)] for name, *values in rows]
    for row, (name, goal) in zip(cells, model.criteria.goals.items(), strict=False):
        unit = model.case.objectives[name].unit(study.units)
        row[0] += (
            f"{', ' if unit else ''}{unit} ({'less' if goal.sense == 'min' else 'more'} is better)"
        )
    yield html.table(["", *header[1:]], cells, range(len(model.criteria.goals), len(rows)))
    if _FORESIGHT in models:
        words = "Perfect foresight is one plan for all the steps, with the same weights."
        yield html.text("p", words, "note")
    yield from (html.text("p", note, "warning") for note in found.run.notes)
    yield html.text("h2", "Step by step")
    series = {name: traced(study, each, np.empty(0)) for name, each in reversed(models.items())}
    colours, charts = {_REPLANNING: html.WATER, _FORESIGHT: html.PURPLE}, []
    for title, own in series[_REPLANNING].items():
        lines = [
            ChartLine(name, colours.get(name, html.GREY), each[title].values[0])
            for name, each in series.items()
            if title in each
        ]
        if all(np.array_equal(line.values, own.values[0]) for line in lines):
            lines = [lines[-1]._replace(label="every run")]
        labels = model.case.clock.labels
        charts.append(html.chart(title, labels, [*lines, *own.guides], own.from_zero))
    yield html.group(charts, "charts")
    yield html.text("h2", "Made from")
    for name, forecast in study.definition.whole.forecasts.items():
        yield html.text("p", f"Forecast of {name}: {forecast.source.describe()}.", "note")
