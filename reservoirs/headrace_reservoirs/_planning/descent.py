"""Improve one schedule by successive linear programmes, each checked in the simulator."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.linearisation import Linearisation
from headrace_reservoirs._planning.algebra.programme import InfeasibleError, Solver
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.terms import Term
from headrace_reservoirs._planning.equations import Equations
from headrace_reservoirs._planning.requirements import Limit
from headrace_reservoirs._planning.starts import bounds

# Beside a largest cost of 1: breaking a limit, or a guide, and opening a hinge on its wrong side.
_BREAKING, _STRAYING, _CHEATING = 1e4, 1e3, 1e2
# Among equals, the least open hinges: so water goes through the gates before it spills by choice.
_TIDINESS = 1e-6
_ROUNDING = 1e-10
_MENDING_ROUNDS, _CHOOSING_ROUNDS = 5, 4
_CLOSE = 1e-4


@attrs.frozen(eq=False)
class Plan:
    """A schedule, and what the simulator made of it."""

    requests: Floats
    """A row for each of the intakes."""
    flows: Floats
    """What the simulator made of them."""
    violation: float
    costs: Floats
    failing: list[Cells]
    """For each allowance, the steps that fail."""


class Effort(NamedTuple):
    trust: float
    """How far the first programme may go, as a share of each range."""
    rounds: int
    close: float = _CLOSE
    """The gain, as a share of the front's span, that is not worth another round."""


@attrs.define
class _Pace:
    """The trusted distance shrinks when a programme promises much more than the simulator finds,
    and grows when they agree.

    Once there is no more to gain it shrinks quickly, and with it the errors that break limits.
    """

    trust: float
    rounds: int
    close: float
    mending: int = 0

    def step(self, hoped: float, gained: float, cheated: bool, has_squares: bool) -> None:
        self.rounds -= 1
        settled = abs(hoped) < self.close
        if settled and has_squares and self.trust > 1e4 * self.close and self.rounds > 0:
            # A square's pieces are as fine as the trusted distance is short.
            self.trust *= 0.15
        elif self.mending or settled or self.rounds <= 0:
            self.mending, self.trust = self.mending + 1, self.trust * 0.2
        elif not cheated and gained < 0.6 * abs(hoped):
            self.trust *= 0.4
        elif not cheated and gained > 0.8 * abs(hoped):
            self.trust = min(2 * self.trust, 1.0)


@attrs.define(eq=False)
class Footing:
    """What one descent learns that helps the next."""

    basis: Any = None
    caution: float = 0.0
    """How far inside each limit to aim, as a share of the trusted distance."""
    held: list[Term] = attrs.Factory(list)
    """The hinges that must be held to one side, or the programme would open both."""
    excused: list[Cells] = attrs.Factory(list)
    """For each allowance, the steps that may fail. If none are given, the descent chooses."""

    def take_more_care(self, linear: bool) -> None:
        """A linear programme is out only by rounding, and any other by its straight lines."""
        growth, least = (30, 1e-9) if linear else (3, 1e-5)
        self.caution = min(max(growth * self.caution, least), 1e-2)


@attrs.frozen(eq=False)
class _Proposal:
    requests: Floats
    cost: float
    """What the programme expects."""
    cheats: list[Term]
    """The hinges that it opened on both sides at once."""
    opened: dict[Term, list[Cells]]
    """For each hinge, how far it opened the side above, and the side below."""
    fined: float
    """The cost with its fines."""
    failed: list[Cells]
    """For each allowance, how much of each step fails."""


class Descent:
    """Minimises the sum of the costs times `weights`."""

    def __init__(self, equations: Equations, ranges: Ranges, pulse: Callable[..., None]) -> None:
        self.equations, self.ranges, self.pulse = equations, ranges, pulse
        model = equations.model
        flows = [model.sites[name].quantities["flow"] for name in equations.intakes]
        self._tape = model.assemble(model.outputs, flows)
        self._bounds = bounds(model)
        self._tolerances = np.array(list(model.tolerances.values()))
        unfollowed = {cost.name for cost in equations.stand_ins}
        self._followed = np.array([name not in unfollowed for name in model.tolerances], dtype=bool)
        self._has_squares = any(term.kind == "square" for term in ranges.terms)
        # A limit that one decision's own range keeps needs no row.
        self.limits = [
            limit
            for limit in equations.limits
            if limit.followed and (limit.summed or not self._is_a_bound(limit))
        ]

    def variables(self, requests: Floats) -> Floats:
        """As the search holds them."""
        return requests.ravel()[: self._bounds.shape[1]].clip(*self._bounds)

    def judge(self, requests: Floats) -> Plan:
        equations = self.equations
        outputs, flows = self._tape.run(self.variables(requests)[None])
        scores, broken = (each[0] for each in equations.model.scorer.summed_up(outputs))
        flows = requests if equations.shared else flows.reshape(requests.shape)
        values = equations.values(flows)
        violation = broken.sum(where=~(broken <= self._tolerances) & self._followed)
        costs = np.array([cost.at(values, equations.shape) for cost in equations.costs])
        for place, (cost, score) in enumerate(zip(equations.costs, scores, strict=False)):
            costs[place] = cost.sign * score if cost.guide is cost.exact else costs[place]
        violation = violation if np.isfinite([violation, *costs]).all() else np.inf
        return Plan(requests, flows, violation, costs, self._failing(values))

    def descend(self, weights: Floats, start: Plan, footing: Footing, effort: Effort) -> Plan:
        """The best plan met from `start`. `weights` are such that a sum of one spans the front."""

        def merit(plan: Plan) -> tuple[float, Floats]:
            return plan.violation, weights @ plan.costs

        best = centre = start
        caution = footing.caution
        values, linear, pace = (
            self.equations.values(start.flows),
            self.equations.linear,
            _Pace(*effort),
        )
        sides = {above: self._open(above, values[above]) for above in footing.held}
        if self.equations.allowances and not footing.excused:
            self._excuse(weights, values, footing, effort, sides)
        while pace.mending <= _MENDING_ROUNDS:
            found = self._solve(weights, values, footing, pace.trust, sides)
            if not (found := found or self._solve(weights, values, footing, 1.0, sides)):
                break
            plan = self.judge(found.requests)
            best = min(best, plan, key=merit)
            hoped, gained = (
                float(weights @ centre.costs - x) for x in (found.cost, weights @ plan.costs)
            )
            new = [above for above in found.cheats if above not in sides]
            if linear and not sides and (not new or abs(hoped - gained) < _CLOSE):
                hoped = gained = 0.0
            pace.step(hoped, gained, bool(new), self._has_squares)
            if pace.mending and not plan.violation:
                break
            if plan.violation and not new:
                footing.take_more_care(linear)
            if centre.violation and (hoped < 0 or plan.violation < 0.1 * centre.violation):
                gained = np.inf
            if gained > 0 or pace.mending > 1:
                centre, values = plan, self.equations.values(plan.flows)
                sides = {x: self._side(x, values, found, sides.get(x)) for x in [*sides, *new]}
            else:
                sides = {x: self._open(x, values[x]) for x in [*sides, *new]}
                sides |= {x: self._side(x, values, found, None) for x in new if linear}
        else:
            if self.equations.unfailing:
                # Care did not help. If there is only just enough water, any margin is too much.
                footing.caution = caution
                if found := self._solve(weights, values, footing, pace.trust, sides, care=0.0):
                    best = min(best, self.judge(found.requests), key=merit)
        footing.held = [] if linear else list(sides)
        # A hair more than enough, or rounding would leave a demand short by a last digit.
        generous = self.judge(best.requests * (1 + 1e-12))
        return generous if generous.violation <= best.violation else best

    def aim(self, tableau: Linearisation, weights: Floats, slacks: dict[Limit, Form]) -> list[Form]:
        """The parts of what is minimised. Any slack taken from `slacks` is not fined."""
        parts = zip(self.equations.costs, weights, strict=True)
        return [cost.aimed_at(tableau) * weight for cost, weight in parts]

    def _failing(self, values: dict[Term, Cells]) -> list[Cells]:
        return [each.failing(values) for each in self.equations.allowances]

    def _excuse(
        self,
        weights: Floats,
        values: dict[Term, Cells],
        footing: Footing,
        effort: Effort,
        sides: dict[Term, Cells],
    ) -> None:
        """Let steps fail in fractions, and excuse those that fail most. If that costs much more
        than the fractions did, try again with some of the others excused beforehand."""
        allowances, before = self.equations.allowances, self._failing(values)
        trial, least = Footing(footing.basis), np.inf

        def solve(excused: list[Cells]) -> _Proposal | None:
            trial.excused = excused
            return self._solve(weights, values, trial, effort.trust, sides)

        footing.excused = [x.worst(1.0 * now) for x, now in zip(allowances, before, strict=True)]
        sure = [np.zeros_like(each) for each in before]
        for _ in range(_CHOOSING_ROUNDS):
            if not (loose := solve(sure)) or loose.fined > least - effort.close:
                break
            each = list(zip(allowances, sure, loose.failed, before, strict=True))
            # Among equals, the steps that fail now: plans that fail together can be mixed.
            whole = solve([x.worst(2 * kept + part + 1e-6 * now) for x, kept, part, now in each])
            if whole and whole.fined < least:
                least, footing.excused, footing.basis = whole.fined, trial.excused, trial.basis
            if least < loose.fined + effort.close:
                break
            sure = [x.insisting(kept, part) for x, kept, part, _ in each]

    def _solve(
        self,
        weights: Floats,
        values: dict[Term, Cells],
        footing: Footing,
        trust: float,
        sides: dict[Term, Cells],
        care: float = 1.0,
    ) -> _Proposal | None:
        equations, share = self.equations, care * (_ROUNDING + footing.caution * trust)
        trust = np.inf if equations.linear else trust
        tableau = Linearisation(self.ranges, equations.wanted, values, trust, equations.shared)
        programme, slacks, sizes = tableau.programme, {}, {}
        margin = partial(self._margin, tableau, share)
        for limit in self.limits:
            slacks[limit], sizes[limit] = limit.slack(tableau)
            limit.impose(tableau, slacks[limit], margin(limit))
        counts = [
            allowance.impose(tableau, excused, margin)
            for allowance, excused in zip(equations.allowances, footing.excused, strict=True)
        ]
        parts, constants = zip(
            *map(programme.costs, self.aim(tableau, weights, slacks)), strict=True
        )
        aim, constant = np.sum(parts, axis=0), sum(constants)
        largest = abs(aim).max() or 1.0
        tidiness = min(_TIDINESS, *(1e-2 * (abs(part).max() / largest or 1) for part in parts))
        fines = sum((part * tidiness + over * _BREAKING for part, over in counts), Form())
        for limit, slack in slacks.items():
            fines += slack * (
                _BREAKING / sizes[limit]
                if limit.binding or limit.summed
                else _STRAYING / self.ranges.scale
            )
        for above in tableau.hinges:
            wrong = (~sides[above], sides[above]) if above in sides else (False, False)
            for part, cells in zip((above, above.twin), wrong, strict=True):
                fines += tableau.forms[part] * (
                    (tidiness + _CHEATING * cells) / self.ranges.size(part)
                )
        costs = aim / largest + programme.costs(fines)[0]
        try:
            solution = Solver(programme, self.pulse, footing.basis).solve(costs)
        except InfeasibleError:
            solution = None
        if solution is None:
            return None
        footing.basis = solution.basis
        cheats, opened = [], {}
        for above in tableau.hinges:
            opened[above] = [solution.of(tableau.forms[x]) for x in (above, above.twin)]
            over, under = (self._open(above, part) for part in opened[above])
            cheats += [above] * bool((over & under).any())
        requests = [
            np.atleast_2d(solution.of(tableau.forms[term]))[0] for term in equations.decisions
        ]
        cost, fined = (float(x @ solution.columns + constant) for x in (aim, costs * largest))
        failed = [solution.of(part) for part, _ in counts]
        return _Proposal(np.array(requests), cost, cheats, opened, fined, failed)

    def _margin(self, tableau: Linearisation, share: float, limit: Limit) -> Cells:
        """No more than there is room for without a failure. A pipe that just carries a town's
        demand has none, and a margin there would leave the town a hair short in every step."""
        if (unfailing := self.equations.unfailing) is None or limit.summed:
            return share
        room = -unfailing.of(limit.excess)[0] / tableau.programme.size_of(tableau.of(limit.excess))
        return np.where(room > -_ROUNDING, np.clip(room, 0.0, share), share)

    def _side(
        self, above: Term, values: dict[Term, Cells], last: _Proposal, before: Cells | None
    ) -> Cells:
        """Where to keep a hinge above zero: first as the programme leant, and then as the run has
        it, but crossing where the last programme came right up to the bend, or paid to pass it."""
        if before is None:
            return self._open(above, np.subtract(*last.opened[above]))
        now, (over, under) = (
            self._open(above, values[above]),
            (self._open(above, part) for part in last.opened[above]),
        )
        return np.where(np.where(before, under | ~over, over | ~under), ~before, now)

    def _open(self, above: Term, part: Cells) -> Cells:
        return part > 1e-7 * self.ranges.size(above)

    def _is_a_bound(self, limit: Limit) -> bool:
        """To within rounding, as a row's margin would leave a demand short in every step."""
        rounding = self.equations.model.rounding
        flows = all(term.kind == "decision" for term in limit.excess.weights)
        return flows and bool(np.all(self.ranges.of(limit.excess)[1] * limit.steps <= rounding))
