"""How the system is run today: what every solution is compared with."""

from collections.abc import Mapping
from typing import Annotated, Any

import attrs

from headrace import InputError
from headrace.support import build, located, suggest
from headrace_reservoirs._inputs import Inputs
from headrace_reservoirs._network.fields import Measure, resolve
from headrace_reservoirs._network.kinds import kind_name, make_part
from headrace_reservoirs._network.node import Handling
from headrace_reservoirs._network.nodes.intakes import is_intake
from headrace_reservoirs._policies.policy import Policy, policy_traits
from headrace_reservoirs._policies.rules import Standard
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Criteria, Model
from headrace_reservoirs._study.ensemble import Ensemble
from headrace_reservoirs._study.sizes.reading import checked_sizes


@attrs.frozen(kw_only=True, eq=False)
class _Table:
    name: str | None = None
    releases: Annotated[Any, Measure("flow", by_node=True)] = None
    handling: Handling | None = None
    policy: Any = None

    def __attrs_post_init__(self) -> None:
        if (self.releases is None) == (self.policy is None):
            raise InputError("give either 'releases', with a series for each outlet, or 'policy'")
        if self.handling and self.releases is None:
            raise InputError("handling applies only to 'releases'; remove it")


@attrs.frozen(eq=False)
class Baseline:
    """A policy with nothing to fit, or a record of releases.

    `is_standard` is whether it is the standard policy for want of anything better. `releases` holds
    each outlet's volumes, by whether the years are held back. `sizes` has a value for each range.
    """

    name: str
    policy: Policy
    is_standard: bool = False
    releases: Mapping[bool, Mapping[str, Any]] = attrs.Factory(dict)
    sizes: Mapping[str, float] = attrs.Factory(dict)

    def model(self, case: Case, criteria: Criteria, held_back: bool = False) -> Model:
        """The study's fitted or held-back `case`, run this way. It has no variables."""
        return Model(
            case.with_sizes(self.sizes), criteria, self.policy, self.releases.get(held_back)
        )


def read_baseline(
    given: Any, whole: Case, inputs: Inputs, ensemble: Ensemble, criteria: Criteria, policy: Policy
) -> Baseline:
    """A study's `[baseline]` table; with none, the unfitted priority or standard policy.

    `whole` is the study before `ensemble` cuts it up, and `policy` is the one being searched.
    Each range is at its `min`, unless the table has `sizes`.
    """
    sizes = {name: size.low for name, size in whole.ranges.items()}
    at_min = " at the smallest sizes" if sizes else ""
    if isinstance(given, Mapping) and "sizes" in given:
        given, at_min = dict(given), ""
        with located("baseline: sizes"):
            sizes |= checked_sizes(given.pop("sizes"), whole.ranges)
    if given == {} and policy_traits(policy).allocates_by_rank:
        # The standard policy would ignore the ranks, which say how the system is run.
        return Baseline(f"unfitted priorities{at_min}", _unfitted(policy), sizes=sizes)
    if given == {}:
        standard = Standard(spill_through_turbines=policy.spill_through_turbines)
        return Baseline(f"standard policy{at_min}", standard, is_standard=True, sizes=sizes)
    with located("baseline"):
        table = resolve(build(_Table, given), inputs)
        # Among a case's parts, a record is cut into the same years as every other series.
        carrying = attrs.evolve(whole, constraints={"": table})  # type: ignore[dict-item]
        cases: tuple[Any, Any] = ensemble.cases(carrying, inputs.timeline)
        if table.releases is None:
            with located("policy"):
                rule = _unfitted(make_part("policy", Policy, table.policy))
                if policy_traits(rule).replans:
                    raise InputError("a baseline cannot re-plan; give 'standard' or 'priority'")
                # Reading it here makes the files that it names part of the study.
                resolve(rule, inputs)
            baseline = Baseline(table.name or f"{kind_name('policy', rule)} policy", rule)
        else:
            _check_record(table.releases, whole, ensemble)
            baseline = Baseline(
                table.name or "actual releases",
                Schedule(
                    handling=table.handling or "exact",
                    spill_through_turbines=False,
                    run_of_river=True,
                ),
                releases={
                    bool(held): c.constraints[""].releases for held, c in enumerate(cases) if c
                },
            )
        baseline = attrs.evolve(baseline, sizes=sizes)
        bare = attrs.evolve(cases[0], objectives={}, constraints={})
        if baseline.model(bare, attrs.evolve(criteria, goals={}, requirements={})).bounds:
            raise InputError("this policy has values to fit; give 'standard' or 'priority'")
        return baseline


def _unfitted(policy: Policy) -> Policy:
    unfitted = policy_traits(policy).unfitted
    return unfitted(policy) if unfitted else policy


def _check_record(releases: Mapping[str, Any], whole: Case, ensemble: Ensemble) -> None:
    if ensemble.kind == "thomas-fiering":
        raise InputError(
            "a record of releases cannot be used with synthetic inflow; give a 'policy'"
        )
    intakes = [name for name, node in whole.nodes.items() if is_intake(node)]
    for name in releases:
        if name not in intakes:
            raise InputError(f"releases: {name!r} draws no water; {suggest(name, intakes)}")
