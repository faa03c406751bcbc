"""Today's releases, with their files and their page."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from headrace.parts import Floats
from headrace.support import csv_text
from headrace_reservoirs._engine.run_state import STATE_FILE, RunState
from headrace_reservoirs._inputs.units import Units
from headrace_reservoirs._network.kinds import kind_name
from headrace_reservoirs._network.nodes.storage import is_storage
from headrace_reservoirs._operating.in_transit import notes_on_transit
from headrace_reservoirs._operating.reasons import reasons
from headrace_reservoirs._operating.today import RunAhead, next_state
from headrace_reservoirs._outputs.operating import html
from headrace_reservoirs._outputs.operating.html import ChartLine, number
from headrace_reservoirs._outputs.operating.series import Traced, start_shown, traced
from headrace_reservoirs._outputs.places import limits_of
from headrace_reservoirs._outputs.tables import flow_unit
from headrace_reservoirs._planning.formulation.study import free_intakes
from headrace_reservoirs._saving import save_files
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._tolerances import NEGLIGIBLE, PLAN_BACK_OFF
from headrace_reservoirs._wording import counted

OPERATION_FILES = ("today.csv", STATE_FILE, "report.html")
_EVENTS = {"excess": "above the safe flow", "deficit": "short of its demand", "spill": "spills"}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Operation:
    """What to release in one step. `Study.operate` makes it.

    Attributes:
        on: The step's label.
        storages: Each reservoir's storage at the start of that step, in the study's unit.
        levels: The same as levels, in the study's unit or else m, where there is a `level_curve`.
        releases: Each outlet's volume in that step, in the study's unit. Where it depends on the
            step's own inflow, it is the median over the forecast's members.
        flows: The same as flows, in `flow_unit`.
        reasons: For each outlet, the limit or rule that decides its release, in words.
        risks: For each limit, flood, shortage and spill, the share of the members in which the
            limit is broken or the event happens.
        notes: What was assumed, and what is doubtful.
        state: The state that is expected when the step ends.
    """

    on: str
    storages: dict[str, float]
    levels: dict[str, float]
    releases: dict[str, float]
    flows: dict[str, float]
    flow_unit: str
    reasons: dict[str, str]
    risks: dict[str, float]
    notes: list[str]
    state: RunState
    _page: str

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `today.csv`, `state.json` and `report.html`, replacing them if `overwrite`."""
        today = csv_text(["outlet", "release"], self.releases.items())
        files = dict(zip(OPERATION_FILES, (today, self.state.as_json(), self._page), strict=True))
        save_files(folder, files, overwrite)

    def __repr__(self) -> str:
        flows = ", ".join(f"{name} {number(flow)}" for name, flow in self.flows.items())
        notes = f"; see its {len(self.notes)} notes" if self.notes else ""
        return f"<Operation on {self.on}: {flows} {self.flow_unit}{notes}>"


class _Risk(NamedTuple):
    share: float
    first: str
    worst: str


def operation_of(study: PreparedStudy, ahead: RunAhead) -> Operation:
    """Read today's releases from the run ahead, and make their page."""
    model, clock = ahead.model, ahead.model.case.clock
    intakes = free_intakes(model)
    flows = [model.sites[name].quantities["flow"] for name in intakes]
    volumes_today = ahead.trace(flows)[:, :, 0]
    by_member = {
        # An interior-point method never quite reaches zero.
        name: np.where(volumes > PLAN_BACK_OFF * volumes_today.max(), volumes, 0.0)
        for name, volumes in zip(intakes, volumes_today, strict=True)
    }
    unit, per_unit = flow_unit(study, clock)
    releases = {name: float(np.median(volumes)) for name, volumes in by_member.items()}
    risks = _risks(study, ahead)
    reservoirs = {name: node for name, node in model.case.nodes.items() if is_storage(node)}
    operation = Operation(
        on=clock.labels[0],
        storages={name: float(node.initial_storage) for name, node in reservoirs.items()},
        levels={
            name: start_shown(study, node, as_level=True)
            for name, node in reservoirs.items()
            if node.level_curve is not None
        },
        releases=releases,
        flows={name: volume / float(np.ravel(per_unit)[0]) for name, volume in releases.items()},
        flow_unit=unit,
        reasons=reasons(ahead, by_member) if intakes else {},
        risks={name: risk.share for name, risk in risks.items()},
        notes=[*ahead.notes, *notes_on_transit(ahead)],
        state=next_state(study, ahead),
        page="",
    )
    policy = kind_name("policy", ahead.policy)
    body = [
        html.group(_cards(study, operation, by_member), "cards"),
        *(html.text("p", note, "warning") for note in operation.notes),
        *_risk_section(risks, len(model.case.members), len(clock)),
        html.text("h2", "The steps ahead"),
        html.text("p", "Only the first step is decided. Later ones depend on the inflow.", "note"),
        html.group(_fans(study, ahead), "charts"),
        html.text("h2", "Made from"),
        *(html.text("p", line, "note") for line in _sources(study, operation, ahead)),
    ]
    page = html.page(f"Releases for {operation.on}", f"{study.name}, by the {policy} policy", body)
    return attrs.evolve(operation, page=page)


def _risks(study: PreparedStudy, ahead: RunAhead) -> dict[str, _Risk]:
    model, watched = ahead.model, {}
    for limit, violation in limits_of(study, model).items():
        name = f"{limit.node}.{limit.name}" if limit.node else limit.name
        watched[name] = violation, limit.rounding, limit.unit
    for name, site in model.sites.items():
        for quantity in _EVENTS.keys() & site.quantities.keys():
            least = NEGLIGIBLE * model.scales[name].greatest
            amount = site.quantities[quantity]
            watched[f"{name} {_EVENTS[quantity]}"] = amount, least, study.units.volume or ""
    traces, found = ahead.trace([amount for amount, *_ in watched.values()]), {}
    for (name, (_, rounding, unit)), amounts in zip(watched.items(), traces, strict=True):
        if (is_broken := amounts > rounding).any():
            first = model.case.clock.labels[int(is_broken.any(axis=0).argmax())]
            worst = f"{number(amounts.max(), 3)} {unit}"
            found[name] = _Risk(float(is_broken.any(axis=1).mean()), first, worst)
        else:
            found[name] = _Risk(0.0, "", "")
    return dict(sorted(found.items(), key=lambda item: -item[1].share))


def as_risk(name: str) -> str:
    """Write a key of `Operation.risks` as an event. A limit's key is only its name."""
    return name if name.endswith(tuple(_EVENTS.values())) else f"limit {name} is broken"


def percent(share: float) -> str:
    """Write a share so that only none reads as 0%, and only all as 100%."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


def _cards(study: PreparedStudy, today: Operation, by_member: dict[str, Floats]) -> Iterator[str]:
    for name, flow in today.flows.items():
        volumes, volume = by_member[name], today.releases[name]
        amount = f"{number(volume)} {study.units.volume or ''} in the step"
        if np.ptp(volumes) > NEGLIGIBLE * volumes.max():
            amount += (
                f" ({number(volumes.min())} to {number(volumes.max())}, depending on the inflow)"
            )
        lines = [
            html.text("b", name),
            html.text("strong", number(flow)) + html.text("span", f" {today.flow_unit}"),
            html.text("span", today.reasons[name][:1].upper() + today.reasons[name][1:]),
            html.text("span", amount, "note"),
        ]
        yield html.group(html.group([line], tag="p") for line in lines)


def _risk_section(risks: dict[str, _Risk], members: int, steps: int) -> Iterator[str]:
    if risks:
        yield html.text("h2", "Limits and risks")
        among = f"the forecast's {members} members" if members > 1 else "the one forecast"
        yield html.text("p", f"These cover {counted(steps, 'step')}, in {among}.", "note")
        rows = [[name, percent(x.share), x.first, x.worst] for name, x in risks.items()]
        marked = [place for place, risk in enumerate(risks.values()) if risk.share]
        yield html.table(
            ["", "Share of members", "First step", "Largest amount in a step"], rows, marked
        )


def _fans(study: PreparedStudy, ahead: RunAhead) -> Iterator[str]:
    labels = ahead.model.case.clock.labels
    for title, each in traced(study, ahead.model, ahead.variables).items():
        yield html.chart(title, labels, [*_fan(each), *each.guides], each.from_zero)


def _fan(series: Traced) -> list[ChartLine]:
    if len(series.values) == 1:
        return [ChartLine("expected", html.WATER, series.values[0])]
    least, low, median, high, most = np.quantile(series.values, [0, 0.1, 0.5, 0.9, 1], axis=0)
    return [
        ChartLine("all members", f"{html.FAN}40", most, least),
        ChartLine("10 to 90%", f"{html.FAN}80", high, low),
        ChartLine("median", html.WATER, median),
    ]


def starting_lines(today: Operation, units: Units) -> Iterator[str]:
    """Yield each reservoir's first storage and level, so that a wrong reading can be seen."""
    for name, storage in today.storages.items():
        start = f"{number(storage, 6)} {units.volume or ''}".strip()
        if name in today.levels:
            start += f", at {number(today.levels[name], 6)} {units.level or 'm'}"
        yield f"{name} starts with {start}."


def _sources(study: PreparedStudy, today: Operation, ahead: RunAhead) -> Iterator[str]:
    yield from starting_lines(today, study.units)
    for name, source in ahead.sources.items():
        yield f"Inflow of {name}: {source}."
