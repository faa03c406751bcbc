"""A case under a policy, compiled: it scores whole populations, and traces chosen candidates."""

import itertools
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import located
from headrace_reservoirs._engine.assembly import assemble
from headrace_reservoirs._engine.extremes import BoundedVariable
from headrace_reservoirs._engine.memory import Memory, total
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._engine.tape import Tape
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._network.limits import Limit
from headrace_reservoirs._network.node import record_of
from headrace_reservoirs._network.nodes.rounding import node_scales
from headrace_reservoirs._objectives.objective import Ledger, Objective, periods_of, rounding_of
from headrace_reservoirs._objectives.periods import Every
from headrace_reservoirs._policies.policy import Policy
from headrace_reservoirs._policies.view import variables_of
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.goals import Goal, Requirement, in_share
from headrace_reservoirs._study.routing import route
from headrace_reservoirs._tolerances import ROUNDING

logger = logging.getLogger(__name__)


@attrs.frozen(eq=False)
class Criteria:
    """A study's objectives and constraints, which are the same for every case and policy."""

    units: Units
    goals: dict[str, Goal]
    requirements: dict[str, Requirement]
    feasible_share: float
    failure_tolerance: float = 1.0
    """A factor on the amount by which a step may miss a threshold and not count as failing."""


@attrs.frozen(eq=False)
class Scorer:
    """The function that the optimiser calls, and all that travels to a worker."""

    tape: Tape
    criteria: Criteria

    def __call__(self, variables: Floats) -> tuple[Floats, Floats]:
        return self.summed_up(self.tape.run(variables)[0])

    def on_threads(
        self, variables: Floats, count: int, run_all: Callable[[list[Any]], Iterable[Any]]
    ) -> tuple[Floats, Floats]:
        """Share out members, not candidates, as wide blocks of candidates run quicker."""
        members = self.tape.members
        # Several shares to a thread even out their speeds; more threads than members split rows.
        edges = np.linspace(0, members, min(members, 8 * count) + 1).astype(int).tolist()
        blocks = np.array_split(variables, min(len(variables), -(-count // members)))
        shares = list(itertools.starmap(range, itertools.pairwise(edges)))
        done = iter(run_all([partial(self.tape.run, b, share) for b in blocks for share in shares]))
        rows = [np.concatenate([next(done)[0] for _ in shares], axis=2) for _ in blocks]
        return self.summed_up(np.concatenate(rows, axis=1))

    def summed_up(self, scores: Floats) -> tuple[Floats, Floats]:
        """Reduce outputs of shape (output, candidate, member) to objectives and violations."""
        goals, requirements = self.criteria.goals.values(), self.criteria.requirements.values()
        first_limit = len(goals) + len(requirements)
        objectives = np.empty((scores.shape[1], len(goals)))
        violations = np.empty((scores.shape[1], len(scores) - len(goals)))
        for column, goal in enumerate(goals):
            objectives[:, column] = goal.summary(scores[column])
        for column, each in enumerate(requirements):
            violations[:, column] = in_share(each.excess(scores[len(goals) + column]), each.share)
        limits = in_share(scores[first_limit:], self.criteria.feasible_share)
        violations[:, len(requirements) :] = limits.T
        return objectives, violations


class Model:
    """A case under a policy. Scores and traces come from the same signals, and so agree.

    `limits` holds the study's constraints and then the nodes' limits, by name. `outputs` are the
    objectives, followed by one for each of those. `scales` gives the size of the volumes at each
    node, and `rounding` is the greatest rounding error of any of them. `score_rounding` is the
    amount by which each objective may miss zero through rounding alone. `memory` has the values
    that the nodes and the policy carry from step to step.

    `ranges` has the variable of each size that is to be chosen. These come last in a solution.
    `sizes` has those, and the number of each fixed size. The nodes of `case` are at the greatest
    sizes, while the nodes at the `sites` hold the variables.
    """

    def __init__(
        self,
        case: Case,
        criteria: Criteria,
        policy: Policy,
        given: Mapping[str, Value] | None = None,
        size_places: Sequence[Value] | None = None,
    ) -> None:
        self.case, self.criteria, self.policy = case, criteria, policy
        self.ranges = {name: BoundedVariable(x.low, x.high) for name, x in case.ranges.items()}
        self._sized = case = case.with_sizes(self.ranges)
        self.sizes: dict[str, Value] = {name: size.high for name, size in case.sizes.items()}
        self.memory, read_policy = Memory(case.start), case.read_policy(policy)
        with self.memory.opened():
            self.sites, self.view, self.decision = route(
                case, criteria.units.cubic_metres, read_policy, given
            )
        self.bounds = variables_of(self.view).bounds
        self._declare_sizes(size_places)
        outputs: list[Value] = []
        faults: list[str] = []
        self.limits: dict[str, Limit] = {}
        self.scales = node_scales(self.case.nodes, case.lifts, len(case.clock))
        self.rounding = max(scale.rounding for scale in self.scales.values())
        self.score_rounding: dict[str, float] = {}
        for name, part in case.objectives.items():
            with located(f"objectives.{name}", faults):
                ledger = self._ledger(part)
                outputs.append(part.score(ledger))
                self.score_rounding[name] = rounding_of(part, ledger, self.scales)
        for name in case.constraints:
            with located(f"constraints.{name}", faults):
                outputs.append(self._constraint(name))
        if faults:
            raise InputError(*faults)
        for site in self.sites.values():
            for limit in record_of(site).limits.values():
                if limit.name in self.limits:
                    raise InputError(f"constraints: '{limit.name}' names a node's limit; rename it")
                outputs.append(limit.violation if limit.at_end else total(limit.violation))
                self.limits[limit.name] = self.scales[site.name].sized(limit, len(case.members))
        self.tolerances = {name: limit.tolerance for name, limit in self.limits.items()}
        self.outputs = outputs

    @cached_property
    def scorer(self) -> Scorer:
        """The compiled scores. A model that only a programme reads never needs them."""
        scorer = Scorer(self.assemble(self.outputs, []), self.criteria)
        logger.debug(
            "Compiled %s: %d variables, %d limits, %d instructions, %d steps, %d members",
            type(self.policy).__name__,
            len(self.bounds),
            len(self.limits),
            len(scorer.tape.instructions),
            len(self.case.clock),
            len(self.case.members),
        )
        return scorer

    def _declare_sizes(self, places: Sequence[Value] | None) -> None:
        """Give each range a variable, after the policy's own or else at these `places`."""
        for number, (name, size) in enumerate(self.case.ranges.items()):
            declared = variables_of(self.view).declare([name], size.low, size.high, 0, size.easiest)
            self.ranges[name].known = declared.known if places is None else places[number]
            site = self.sites[size.node]
            if size.setting == "initial_storage" and f"{size.node}.capacity" in self.sizes:
                excess = self.ranges[name] - self.sizes[f"{size.node}.capacity"]
                site.limit(size.setting, excess, at_end=True, side="upper", physical=True)

    def _ledger(self, part: Objective, every: Every | None = None) -> Ledger:
        clock, units = self.case.clock, self.criteria.units
        tolerance = self.criteria.failure_tolerance
        return Ledger(
            clock,
            units,
            self.sites,
            part.nodes,
            every,
            sizes=self.sizes,
            failure_tolerance=tolerance,
        )

    def sizes_in(self, variables: Floats) -> dict[str, float]:
        """Return the value that one solution gives to each range."""
        chosen = variables[len(variables) - len(self.ranges) :]
        return dict(zip(self.ranges, chosen.tolist(), strict=True))

    def at_sizes_of(self, variables: Floats) -> tuple["Model", Floats]:
        """Return this model with its ranges fixed as in a solution, and the rest of that."""
        if not self.ranges:
            return self, variables
        case = self.case.with_sizes(self.sizes_in(variables))
        return Model(case, self.criteria, self.policy), variables[: -len(self.ranges)]

    def _constraint(self, name: str) -> Value:
        """Add a constraint to `limits`, and return its output."""
        part, bounds = self._sized.constraints[name], self.criteria.requirements[name]
        ledger = self._ledger(part, bounds.every)
        score = part.score(ledger)
        if bounds.every is None:
            violation = bounds.excess(score)
        else:
            violation = periods_of(ledger).excess(score, bounds.at_least, bounds.at_most)
        rounding = bounds.rounding + rounding_of(part, ledger, self.scales)
        self.limits[name] = Limit(
            node=None,
            setting=name,
            violation=violation,
            at_end=bounds.every is None,
            is_yearly=bounds.every == "year",
            side=bounds.side,
            size=max(abs(bounds.at_least or 0), abs(bounds.at_most or 0))
            or rounding / ROUNDING
            or 1.0,
            rounding=rounding,
            tolerance=rounding * len(self.case.members),
        )
        return score if bounds.every is None else total(violation)

    def appraise(self, variables: Floats) -> Floats:
        """Each candidate's objectives, then the share of members that keep its worst-kept limit."""
        outputs = self.scorer.tape.run(variables)[0]
        scores = outputs[len(self.criteria.goals) :]
        violations = scores.copy()
        for row, each in enumerate(self.criteria.requirements.values()):
            violations[row] = each.excess(scores[row])
        kept = violations <= np.reshape([x.rounding for x in self.limits.values()], (-1, 1, 1))
        share = kept.mean(axis=2).min(axis=0, initial=1)
        return np.column_stack((self.scorer.summed_up(outputs)[0], share))

    def trace(self, variables: Floats, values: Sequence[Value]) -> Floats:
        """Each of `values`, with shape (value, candidate, member, step)."""
        return self.assemble([], values).run(variables)[1]

    def assemble(self, outputs: Sequence[Value], traces: Sequence[Value]) -> Tape:
        """A tape for these signals, over the case's steps and members."""
        return assemble(outputs, traces, len(self.case.clock), len(self.case.members))
