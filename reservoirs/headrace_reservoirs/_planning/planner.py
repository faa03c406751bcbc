"""Solve a study's programmes in order: the ends of the front, its gaps, and then the proof."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from headrace import Advice
from headrace.parts import Floats
from headrace_reservoirs._planning import front
from headrace_reservoirs._planning.algebra.programme import packed_basis, unpacked_basis
from headrace_reservoirs._planning.descent import Descent, Effort, Footing, Plan
from headrace_reservoirs._planning.equations import Equations
from headrace_reservoirs._planning.proof import Prover

_WEIGHTINGS_FOR_EACH_COST, _MOST_WEIGHTINGS = 10, 50
# To find an end, to perfect it, and to fill a gap.
_ROUGH, _FINE, _BETWEEN = Effort(1.0, 5), Effort(0.2, 12, 1e-6), Effort(0.25, 5, 3e-4)
_BOLDER = (1.05, 1.15, 1.3, 1.6, 2.2)


class Planner:
    """Each piece of work is remembered, so a run that is resumed passes over what it has done."""

    def __init__(self, equations: Equations, advice: Advice) -> None:
        self.equations, self.advice = equations, advice
        self.plans: list[Plan] = []
        self.scale = np.ones(len(equations.costs))
        self._footings: dict[Plan, Footing] = {}
        self._done, self._total = 0, len(equations.costs)
        self.prover = Prover(equations, self.pulse)

    def pulse(self, solves: int = 0) -> None:
        self.advice.solves += solves
        self.advice.progress(self._done, max(self._total, self._done + 1))

    def plan(self, known: list[Floats]) -> bool:
        """Trace the front from the `known` requests. False if it is proven to be empty."""
        equations, count = self.equations, len(self.equations.costs)
        if equations.provable and equations.tight.contradictory:
            return False
        self.descent = Descent(
            equations, equations.loose if equations.shared else equations.tight, self.pulse
        )
        self.plans += map(self.descent.judge, known)
        gaps = min(_WEIGHTINGS_FOR_EACH_COST * count, _MOST_WEIGHTINGS) * (count > 1)
        self._total += 2 * count + gaps
        self.scale = np.array([cost.reach(equations.loose) for cost in equations.costs])
        solved, found = front.ends(count), []
        for weights in solved:
            found.append(self._descend(weights, _ROUGH))
            if len(found) == 1 and found[0].violation and not self.possible():
                return False
        self._scale_to(found)
        self._scale_to([self._descend(weights, _FINE) for weights in solved])
        finder = front.Gaps(count)
        for _ in range(gaps):
            costs = np.array([plan.costs for plan in self.best()]) / self.scale
            if (weights := finder.widest(costs)) is None:
                break
            self._descend(weights, _BETWEEN)
        self._total = self._done + count
        return True

    @property
    def gave_up(self) -> bool:
        """Whether the solver found nothing under any weighting."""
        return all(footing.basis is None for footing in self._footings.values())

    def best(self) -> list[Plan]:
        """The feasible plans, or else those that come nearest."""
        least = min((plan.violation for plan in self.plans), default=0)
        return [plan for plan in self.plans if plan.violation == least]

    def variables(self) -> Floats:
        """Of the best plans, as the search holds them."""
        return np.array([self.descent.variables(plan.requests) for plan in self.best()])

    def starts(self) -> Floats:
        costs = np.array([plan.costs for plan in self.best()]) / self.scale
        return front.blends(self.variables(), np.nan_to_num(costs), self.advice.room)

    def possible(self) -> bool:
        """False only if it is proven that nothing is feasible."""
        return not self.equations.provable or bool(self._once(self.prover.possible)[0])

    def prove(self) -> bool:
        """Bound each objective. False if that shows that nothing is feasible."""
        # Plans leave a constraint on failures to the search, so it may yet prove impossible.
        if self.equations.stand_ins and not self.possible():
            return False
        feasible = [plan for plan in self.plans if not plan.violation]
        for place, name in enumerate(self.equations.model.terms.goals):
            cost = self.equations.costs[place]
            best = min(feasible, key=lambda plan: plan.costs[place], default=None)
            found = (best.costs[place], best.flows) if best else (np.inf, None)
            (least,) = self._once(partial(self.prover.bound, cost, *found))
            if least == np.inf:
                return False
            if np.isfinite(least):
                self.advice.proven[name] = float(least * cost.sign + 0.0)
        return True

    def _scale_to(self, ends: list[Plan]) -> None:
        """Measure each cost by its span over the front, unless it hardly varies there."""
        costs = np.array([plan.costs for plan in ends])
        self.scale = np.maximum(np.ptp(costs, axis=0), 1e-3 * abs(costs).max(axis=0))
        self.scale[self.scale < 1e-9] = 1.0

    def _descend(self, weights: Floats, effort: Effort) -> Plan:
        weights, terms = weights / self.scale, self.equations.loose.terms
        start = min(self.plans, key=lambda plan: (plan.violation > 0, weights @ plan.costs))
        last = next(reversed(self._footings.values()), Footing())
        footing = Footing(self._footings.get(start, last).basis, last.caution / 2, last.held)

        def work() -> list[Any]:
            plan = self.descent.descend(weights, start, footing, effort)
            held = np.array([terms.index(above) for above in footing.held], dtype=int)
            return [plan.requests, packed_basis(footing.basis), footing.caution, held]

        requests, basis, caution, held = self._once(work)
        self.plans.append(plan := self.descent.judge(requests))
        if self.equations.shared:
            # The programme asks no more than the driest member can give, but a request is cut
            # to the water there is, so asking for more may do better.
            self.plans += [self.descent.judge(requests * more) for more in _BOLDER]
        self._footings[plan] = Footing(
            unpacked_basis(basis), float(caution), [terms[n] for n in held]
        )
        return plan

    def _once(self, work: Callable[[], Any]) -> list[Any]:
        """What `work` gives, as arrays: from memory, if this run was here before."""
        memory, key = self.advice.memory, str(self._done)
        if key not in memory:
            found = work()
            found = found if isinstance(found, list) else [found]
            entries = {f"{key}.{place}": np.asarray(each) for place, each in enumerate(found)}
            memory |= entries | {key: np.array([len(found), self.advice.solves])}
        count, self.advice.solves = memory[key].tolist()
        self._done += 1
        return [memory[f"{key}.{place}"] for place in range(count)]
