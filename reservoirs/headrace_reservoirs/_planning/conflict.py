"""When no schedule can keep every limit: which conflict, when, and what easing would do."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._network.nodes.intakes import Irrigation
from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.linearisation import Linearisation
from headrace_reservoirs._planning.algebra.programme import Solver
from headrace_reservoirs._planning.algebra.relaxation import Relaxation
from headrace_reservoirs._planning.algebra.terms import Term
from headrace_reservoirs._planning.descent import Descent, Effort, Footing, Plan
from headrace_reservoirs._planning.equations import Equations
from headrace_reservoirs._planning.requirements import Limit
from headrace_reservoirs._policies.schedule import Schedule

_MOST_NAMED, _MOST_SPANS = 6, 12
# A constraint on failures has no row, so a shortfall there counts for more than any easing.
_SPARING = 10.0


class Conflict:
    """Every easing that is named has been simulated, and found to be enough."""

    def __init__(self, equations: Equations, pulse: Callable[..., None]) -> None:
        self.equations, self.pulse = equations, pulse
        self._limits = [limit for limit in equations.limits if limit.binding and not limit.physical]
        self._least = _Easing(equations, pulse, dict.fromkeys(self._limits, 1.0), evenly=False)
        self._plan = self._least.solve(np.zeros((len(equations.intakes), equations.shape[1])))
        self.nearest = self._plan.requests

    def sentences(self) -> Iterator[str]:
        yield "It is proven that no schedule keeps every limit."
        values = self.equations.values(self.nearest)
        broken = {x: by for x, by in self._least.broken(values).items() if x in self._limits}
        involved = {limit: by > 0 for limit, by in broken.items()} | self._involved()
        if involved:
            named = [f"{limit.name}{self._when(limit, cells)}" for limit, cells in involved.items()]
            yield f"In conflict: {_listed(named, _MOST_NAMED, '; ')}."
        model = self.equations.model
        for name, node in model.case.nodes.items():
            shared = isinstance(node, Irrigation) and node.min_share is not None
            if shared and any(limit.name == f"{name}.min_flow" for limit in involved):
                yield f"{name}.min_flow is its min_share of the demand, where that is greater."
        enough = "enough" if type(model.policy) is Schedule else "enough for a schedule"
        if unseen := model.case.constraints.keys() - {
            limit.name for limit in self.equations.limits
        }:
            enough += f", leaving aside {', '.join(sorted(unseen))}"
        if broken and not self._plan.violation:
            parts = [self._in_all(limit, by) for limit, by in broken.items()]
            yield f"The least easing found that is {enough}: {'; and '.join(parts)}."
        followed = [limit for limit in involved if limit.followed][:_MOST_NAMED]
        if alone := [text for limit in followed if (text := self._alone(limit))]:
            yield f"Any one of these by itself is {enough}: {'; or '.join(alone)}."
        if type(model.policy) is not Schedule:
            yield "A rule does not know the future, so it may need more."

    def _involved(self) -> dict[Limit, Cells]:
        """Where each limit holds back the programme that breaks them all least."""
        limits = [limit for limit in self.equations.limits if limit.binding]
        tableau = Relaxation(self.equations.loose, [limit.excess for limit in limits])
        rows, total = {}, Form()
        for limit in limits:
            slack = Form() if limit.physical else limit.slack(tableau)[0]
            # With a hair of room, a limit that is only just kept does not seem to hold it back.
            rows[limit], total = limit.impose(tableau, slack, -1e-6), total + slack
        costs = tableau.programme.costs(total)[0]
        solution = Solver(tableau.programme, self.pulse).solve(costs / (costs.max() or 1.0))
        if solution is None or solution.least <= 0:
            return {}
        involved = {}
        for limit in self._limits:
            shape = (self.equations.shape[0], 1) if limit.summed else self.equations.shape
            cells = np.broadcast_to(limit.steps, shape).copy()
            cells[cells] = abs(solution.duals[rows[limit]]) > 1e-9
            # That a release cannot be negative is no limit of the study's.
            if cells.any() and np.any(limit.excess.constant):
                involved[limit] = cells
        return involved

    def _alone(self, limit: Limit) -> str | None:
        unit, size = self._unit(limit)
        easing = _Easing(self.equations, self.pulse, {limit: size}, evenly=True)
        if (plan := easing.solve(self.nearest)).violation:
            return None
        rule = self.equations.model.terms.requirements.get(limit.name)
        period = rule.every if rule else "step" * bool(np.all(limit.steps))
        always = f" in every {period}" if period else ""
        return f"ease {limit.name} by {_rounded_up(plan.costs[0])}{unit}{always}"

    def _in_all(self, limit: Limit, by: Cells) -> str:
        if limit.summed or not np.all(limit.steps):
            return f"{limit.name} by {_rounded_up(by.max())}{self._unit(limit)[0]}"
        unit, size = self._unit(limit)
        worst = f"{_rounded_up((by / size).max())}{unit}"
        return f"{limit.name} by up to {worst}{self._when(limit, by > 0)}"

    def _unit(self, limit: Limit) -> tuple[str, Cells]:
        """The unit that a study gives this limit in, and what one of it comes to in each step."""
        model = self.equations.model
        size: Cells
        units, key = model.terms.units, limit.name.rpartition(".")[2]
        if limit.name in model.case.constraints:
            unit, size = model.case.constraints[limit.name].unit(units), 1.0
        elif key.endswith("flow") and units.flow:
            one = units.resolve(None, "flow")
            unit, size = (
                units.flow,
                one.size * (model.case.clock.seconds / one.per if one.per else 1),
            )
        else:
            unit, size = units.volume or "", 1.0
        return f" {unit}".rstrip(), size

    def _when(self, limit: Limit, cells: Cells) -> str:
        if limit.summed:
            return ""
        labels = self.equations.model.case.clock.labels
        edges = np.flatnonzero(np.diff(cells.any(axis=0), prepend=False, append=False))
        spans = [
            labels[first] if first == after - 1 else f"{labels[first]} to {labels[after - 1]}"
            for first, after in edges.reshape(-1, 2)
        ]
        return f" ({'step ' * labels[0].isdigit()}{_listed(spans, _MOST_SPANS, ', ')})"


class _Easing(Descent):
    """Keeps all limits but the `eased`, and breaks those least: in all, or `evenly` at worst."""

    def __init__(
        self,
        equations: Equations,
        pulse: Callable[..., None],
        eased: dict[Limit, Cells],
        evenly: bool,
    ) -> None:
        super().__init__(equations, equations.loose, pulse)
        self._eased, self._evenly = eased, evenly

    def solve(self, requests: Floats) -> Plan:
        weights = (
            np.array([1.0, *[_SPARING] * len(self.equations.stand_ins)]) * 100 / self.ranges.scale
        )
        return self.descend(weights, self.judge(requests), Footing(), Effort(1.0, 10))

    def broken(self, values: dict[Term, Cells]) -> dict[Limit, Cells]:
        equations = self.equations
        found = {x: x.broken_by(values, equations.shape) for x in equations.limits if x.binding}
        found = {x: np.where(by > equations.model.rounding, by, 0) for x, by in found.items()}
        return {limit: by for limit, by in found.items() if by.any()}

    def judge(self, requests: Floats) -> Plan:
        values, shape = self.equations.values(requests), self.equations.shape
        broken = self.broken(values)
        amounts = [broken.pop(limit, np.zeros(1)) / size for limit, size in self._eased.items()]
        cost = sum(np.max(each) if self._evenly else np.sum(each) for each in amounts)
        costs = np.array([cost, *(each.at(values, shape) for each in self.equations.stand_ins)])
        return Plan(requests, requests, sum(by.sum() for by in broken.values()), costs)

    def aim(self, tableau: Linearisation, weights: Floats, slacks: dict[Limit, Form]) -> list[Form]:
        programme, eased = tableau.programme, [limit for limit in self._eased if limit in slacks]
        pairs = zip(self.equations.stand_ins, weights[1:], strict=True)
        spared = [each.aimed_at(tableau) * weight for each, weight in pairs]
        if not self._evenly:
            return [sum((slacks.pop(limit) for limit in eased), Form()) * weights[0], *spared]
        size = self.ranges.scale / max(map(np.max, self._eased.values()))
        worst = programme.unknown(0.0, np.inf, size, (1, 1))
        for limit in eased:
            slack = slacks.pop(limit) * (programme.shape[1] if limit.summed else 1)
            programme.require(slack - worst * self._eased[limit], -np.inf, 0.0, limit.steps)
        return [worst * (weights[0] / np.prod(programme.shape)), *spared]


def _rounded_up(amount: float) -> str:
    """To four figures, and never down, so that the figure as printed is still enough."""
    step = 10.0 ** (math.floor(math.log10(amount or 1)) - 3)
    return f"{math.ceil(amount / step * (1 - 1e-14)) * step:,.10g}"


def _listed(texts: list[str], most: int, between: str) -> str:
    return between.join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)
