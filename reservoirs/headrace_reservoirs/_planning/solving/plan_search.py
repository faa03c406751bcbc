"""Collect simulated plans for one formulation, by local and by global methods."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from headrace import Optimizer
from headrace.parts import Floats
from headrace_reservoirs._planning.algebra.expressions import Numbers
from headrace_reservoirs._planning.algebra.solvers.simplex import basis_from_array, basis_to_array
from headrace_reservoirs._planning.algebra.terms import needed_by
from headrace_reservoirs._planning.formulation.study import Formulation
from headrace_reservoirs._planning.resumable import TaskLog
from headrace_reservoirs._planning.solving import dynamic_programming
from headrace_reservoirs._planning.solving.plans import Plan, PlanSimulator
from headrace_reservoirs._planning.solving.successive_lp import SuccessiveLP, WarmStart
from headrace_reservoirs._planning.solving.trust_region import Effort
from headrace_reservoirs._planning.starts import plain_problem, random_solutions
from headrace_reservoirs._tolerances import ROUNDING

logger = logging.getLogger(__name__)

_FROM_ANOTHER_START = Effort(radius=0.5, iterations=8)
_AFTER_DYNAMIC_PROGRAMMING = Effort(radius=0.02, iterations=6, tolerance=1e-5)
# Restarts are limited to this many, and to this many divided by the size of the programme.
_MOST_RESTARTS, _MOST_RESTART_WORK = 12, 12_000
# Restarts end when this many in a row come within this share of the front's span of the best plan.
_AGREEING_RESTARTS, _SAME_OPTIMUM = 2, 1e-3
# With more variables than this, an evolutionary search from random schedules seldom wins.
_MOST_VARIABLES_TO_EVOLVE, _LEAST_POPULATION, _GENERATIONS = 60, 30, 150
# A cost's span is at least this share of its magnitude.
_LEAST_RELATIVE_SPAN = 1e-3
# For an ensemble, a plan's requests are also tried with these factors.
_LARGER_REQUESTS = (1.05, 1.15, 1.3, 1.6, 2.2)


class PlanSearch:
    """Adds to `plans`, which begin with the `known` solutions.

    Attributes:
        spans: How much each cost varies over the front. Costs are divided by it, then weighted.
        weights: The weights that each plan was solved for.
        size: The number of terms times members times steps, which measures a programme's size.
    """

    def __init__(self, formulation: Formulation, known: Floats, tasks: TaskLog) -> None:
        self.formulation, self.tasks = formulation, tasks
        self.simulator = simulator = PlanSimulator(formulation)
        self.plans = [simulator.simulate(simulator.requests(row)) for row in known]
        self.spans = np.array([x.width(formulation.physical_intervals) for x in formulation.costs])
        self.weights: dict[Plan, Floats] = {}
        terms = needed_by(formulation.needed_for_plans, formulation.algebra.terms)
        self.size = len(terms) * math.prod(formulation.shape)
        self.method = SuccessiveLP(simulator, formulation.feasible_intervals, tasks.on_progress)
        self._known, self._warm_starts = known, dict[Plan, WarmStart]()
        self._rng = np.random.default_rng(0)
        # One schedule may not suit all members of an ensemble.
        if formulation.is_ensemble or formulation.feasible_intervals.seems_empty:
            self.allow_violations()

    def allow_violations(self) -> None:
        """Stop assuming that a plan keeps every limit, so that the least violation can be found."""
        intervals = self.formulation.physical_intervals
        self.method = SuccessiveLP(self.simulator, intervals, self.tasks.on_progress)
        self._warm_starts = {}

    def best_plans(self) -> list[Plan]:
        """Return the feasible plans, or else those with the least violation."""
        least = min(plan.violation for plan in self.plans)
        return [plan for plan in self.plans if plan.violation == least]

    def best_for(self, weights: Floats) -> Plan:
        """Return the best plan so far for these weights."""
        return min(self.plans, key=lambda plan: plan.merit(weights / self.spans))

    def scaled_costs(self, plans: list[Plan]) -> Floats:
        """Return a row of costs for each plan, divided by the spans."""
        return np.array([plan.costs for plan in plans]) / self.spans

    def measure_spans(self, ends: list[Plan]) -> None:
        """Take each cost's span over the ends of the front, unless it hardly varies there."""
        costs = np.array([plan.costs for plan in ends])
        spans = np.maximum(np.ptp(costs, axis=0), _LEAST_RELATIVE_SPAN * abs(costs).max(axis=0))
        intervals = self.formulation.physical_intervals
        resolutions = [cost.resolution(intervals) for cost in self.formulation.costs]
        self.spans = np.where(spans > resolutions, spans, self.spans)

    def minimise(
        self,
        weights: Floats,
        effort: Effort,
        start: Plan | None = None,
        excused: Sequence[Numbers] = (),
    ) -> Plan:
        """Add the plan that SLP finds. By default it starts from the best plan so far."""
        scaled, terms = weights / self.spans, self.formulation.physical_intervals.terms
        start = start or min(self.plans, key=lambda x: (x.violation > 0, scaled @ x.costs))
        last = next(reversed(self._warm_starts.values()), WarmStart())
        basis = self._warm_starts.get(start, last).basis
        warm = WarmStart(basis, last.back_off / 2, last.penalised_pairs, list(excused))

        def task() -> list[Any]:
            logger.debug("minimising the costs with weights %s", weights)
            plan = self.method.minimise(scaled, start, warm, effort)
            pairs = np.array([terms.index(term) for term in warm.penalised_pairs], dtype=int)
            return [plan.requests, basis_to_array(warm.basis), warm.back_off, pairs, warm.solved]

        requests, statuses, back_off, pairs, solved = self.tasks.run(task)
        self.plans.append(plan := self.simulator.simulate(requests))
        self.weights[plan] = weights
        self._warm_starts[plan] = WarmStart(
            basis_from_array(statuses), float(back_off), [terms[n] for n in pairs], solved=solved
        )
        if self.formulation.is_ensemble:
            # The programme asks for no more than the driest member can give. But the simulator cuts
            # a request to the water there is, so asking for more may do better.
            self.plans += [self.simulator.simulate(requests * each) for each in _LARGER_REQUESTS]
        return plan

    @property
    def solver_failed(self) -> bool:
        """Whether programmes were tried, and none was solved."""
        return bool(self._warm_starts) and not any(x.solved for x in self._warm_starts.values())

    def escape_local_optimum(self, weights: Floats, on_a_grid: bool = True) -> None:
        """Look for a better optimum: by dynamic programming, and by SLP from other starts."""
        outlets = dynamic_programming.suitable_outlets(self.formulation)
        is_alone = len({self.formulation.model.view.gates[name].reservoir for name in outlets}) == 1
        corridors = dynamic_programming.CORRIDOR_MARGINS if is_alone and len(weights) == 1 else ()
        for outlet in outlets if on_a_grid else ():
            plans = [self.best_for(weights)]
            for margin in (1.0, *corridors):
                plans = self.add_by_dynamic_programming(outlet, weights[None], plans, margin)
            # With one reservoir, even a plan that loses on the grid may win after refinement.
            if plans and (is_alone or plans[0] is self.best_for(weights)):
                self.minimise(weights, _AFTER_DYNAMIC_PROGRAMMING, plans[0])
        agreeing, count = 0, min(_MOST_RESTARTS, _MOST_RESTART_WORK // self.size)
        for _, start in zip(range(count), self._other_starts(), strict=False):
            best = self.best_for(weights)
            plan = self.minimise(weights, _FROM_ANOTHER_START, start)
            apart = abs(weights / self.spans @ (plan.costs - best.costs))
            agreeing = agreeing + 1 if apart < _SAME_OPTIMUM and not plan.violation else 0
            if agreeing == _AGREEING_RESTARTS:
                break

    def add_by_dynamic_programming(
        self, outlet: str, weights: Floats, around: list[Plan], margin: float = 1.0
    ) -> list[Plan]:
        """Add a plan for each row of `weights`, which differs from `around[0]` at one outlet.

        The plans stay near those `around`, by a `margin` that is a share of the capacity.
        """
        formulation, count = self.formulation, len(self.formulation.model.criteria.goals)
        # A peak is not a sum over the steps, so Bellman's equation does not hold for it.
        is_sum = [not cost.has_peak for cost in formulation.costs[:count]]
        if not (around and any(is_sum[n] for n in weights.argmax(axis=1) if n < count)):
            return []
        scaled = np.where(is_sum, (weights / self.spans)[:, :count], 0.0)
        rows = self.simulator.solutions(around)

        def task() -> list[Floats]:
            solutions = dynamic_programming.optimal_releases(
                formulation.curtailing, outlet, rows, scaled, margin, self.tasks.on_progress
            )
            return [formulation.releases(formulation.curtailing, solutions)[:, :, 0]]

        plans = [self.simulator.simulate(each * (1 + ROUNDING)) for each in self.tasks.run(task)[0]]
        self.plans += plans
        return plans

    def add_by_evolution(self, population: int) -> None:
        """Add the front of a short evolutionary search from random schedules, if they are small.

        Good starts soon take over a population. So this is the only search that they cannot lead
        into a local optimum, and with few variables it often finds a better one.
        """
        model = self.formulation.model
        if len(model.bounds) > _MOST_VARIABLES_TO_EVOLVE or population < _LEAST_POPULATION:
            return

        def task() -> list[Floats]:
            problem = plain_problem(model)
            # While nothing is feasible, the nearest plans are a better start than random ones.
            nearest = sorted(self.plans, key=lambda plan: plan.violation)[: population // 2]
            initial = self.simulator.solutions(nearest) if nearest[0].violation else None
            optimizer = Optimizer(problem, population=population, seed=0, initial=initial)
            for _ in range(_GENERATIONS):
                optimizer.tell(*problem.evaluate(optimizer.ask()))
                self.tasks.on_progress()
            return [optimizer.result().variables]

        rows = self.tasks.run(task)[0]
        self.plans += [self.simulator.simulate(self.simulator.requests(row)) for row in rows]

    def _other_starts(self) -> Iterator[Plan]:
        """Yield the known solutions, and then random ones, cut to the water that there is."""
        formulation = self.formulation
        for number in range(_MOST_RESTARTS):
            if number < len(self._known):
                row = self._known[number]
            else:
                row = random_solutions(formulation.model, 1, self._rng)[0]
            releases = formulation.releases(formulation.curtailing, row[None])[0]
            yield self.simulator.simulate(releases.min(axis=1))
