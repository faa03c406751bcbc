import itertools

import attrs
import numpy as np
import pytest

import headrace
from headrace.parts import non_dominated, ranks
from headrace.testing import check
from headrace_reservoirs.parts import Node, Objective, Policy, total

# What each kind of node must be given; a new one that needs settings fails until it is added here.
NEEDED = {
    ("node", "inflow"): {"inflow": 1, "to": "farm"},
    ("node", "storage"): {"capacity": 5, "initial_storage": 1},
    ("node", "turbine"): {"efficiency": 0.9, "head": 5},
    ("node", "irrigation"): {"demand": 1, "return_share": 0.2},
    ("node", "diversion"): {"max_flow": 1, "divert_to": "town"},
    ("node", "reach"): {"travel_time": 1.5},
    ("node", "minimum-flow"): {"min_flow": 1},
    ("node", "flood-point"): {"safe_flow": 1},
    ("node", "pump"): {"efficiency": 0.9, "head": 5, "max_flow": 1, "to": "farm"},
    ("objective", "days-above"): {"nodes": "lake", "storage": 5},
    ("objective", "days-below"): {"nodes": "town", "flow": 1},
    ("objective", "size"): {"of": "lake.capacity"},
    ("objective", "capital-cost"): {"costs": {"lake.capacity": 2}},
    ("objective", "net-present-value"): {"costs": {"lake.capacity": 2}, "price": 2}
    | {"discount_rate": 0.05, "lifetime": 40},
    ("objective", "benefit"): {"price": 2, "nodes": "farm"},
    ("objective", "revenue"): {"price": 2},
    ("objective", "peak-flow"): {"nodes": "town"},
    ("objective", "level"): {"nodes": "lake"},
    ("objective", "time-in-range"): {"low": 5},
    ("objective", "outside-range"): {"low": 5},
}
# Spacing measures evenness alone.
WAIVED = {"spacing": ["pressure"]}


@pytest.mark.filterwarnings("ignore:nodes.lake")
@pytest.mark.parametrize("info", headrace.list_parts(), ids=lambda info: f"{info.kind} {info.name}")
def test_every_registered_part_keeps_its_contract_and_laws(info):
    part = headrace.get_part(info.kind, info.name, **NEEDED.get((info.kind, info.name), {}))
    slow = info.kind in ("problem", "algorithm", "node", "objective", "policy")
    check(info.kind, part, examples=5 if slow else 20, strict=True, waive=WAIVED.get(info.name, ()))


def scribbling(mating, trials, rng):
    trials *= 2
    return trials


def careless_donors(mating, rng):
    a, b = mating.population.variables[
        rng.integers(len(mating.population), size=(2, len(mating.rows)))
    ]
    return mating.parents + mating.scale_factor * (a - b)


class Runaway:
    def start(self, size, rng):
        return np.full((size, 2), 0.9)

    def __call__(self, traits, rng):
        return traits * 2


class Backwards:
    higher_is_better = True

    def __call__(self, front, reference):
        return front.mean()


@attrs.frozen(kw_only=True, eq=False)
class Greedy(Node):
    def route(self, site):
        site.lose("taken", 3.0)


@attrs.frozen(kw_only=True, eq=False)
class Leaky(Node):
    def route(self, site):
        site.water = site.water / 2


@attrs.frozen(kw_only=True, eq=False)
class PerSpill(Objective):
    def score(self, ledger):
        return total(ledger.sum("energy")) / total(ledger.sum("spill"))


@attrs.frozen(kw_only=True)
class PerInflow(Policy):
    def requests(self, view):
        return dict.fromkeys(view.gates, 1 / view.pools["lake"].last_inflow)


TICKS = itertools.count()


@pytest.mark.parametrize(
    ("kind", "part", "promise"),
    [
        ("parents", lambda population, rng: np.arange(len(population)) + 1, "row numbers"),
        ("control", Runaway, "CR from 0 to 1"),
        (
            "constraints",
            lambda each, rng: attrs.evolve(each, violation=each.traits[:, 0]),
            "failed",
        ),
        ("restart", lambda mating, rng: mating.parents[:2] + 1, "within the bounds"),
        ("opening", lambda mating, rng: mating.parents[1:], "shaped like the parents"),
        ("guide", lambda mating, rng: mating.parents + 1, "pick members"),
        ("mutation", lambda mating, rng: mating.parents[1:], "shaped like the parents"),
        ("mutation", lambda mating, rng: mating.parents * np.nan, "finite"),
        ("mutation", careless_donors, "distinct"),
        ("crossover", scribbling, "unchanged"),
        (
            "perturbation",
            lambda mating, trials, rng: trials + np.random.default_rng().random(),
            "same answer",
        ),
        (
            "bounds",
            lambda mating, trials, rng: np.maximum(trials, mating.lower),
            "within the bounds",
        ),
        ("selection", lambda contest, rng: np.arange(contest.size), "best front"),
        ("truncation", lambda front, size: np.zeros(size, dtype=int), "no row twice"),
        ("archive", lambda candidates, size, truncation: np.arange(1), "non-dominated"),
        ("archive", lambda candidates, size, truncation: non_dominated(candidates), "its size"),
        (
            "archive",
            lambda candidates, size, truncation: np.flatnonzero(ranks(candidates) == 0)[:size],
            "one of equal points.* it kept the rows",
        ),
        ("metric", Backwards, "worse in every objective"),
        ("choice", len, "row numbers"),
        ("problem", headrace.Problem(lambda x: x - x.mean(), [(0, 1)], {"a": "min"}), "batch"),
        (
            "algorithm",
            {"perturbation": lambda m, trials, rng: trials + 1 / (9 + next(TICKS))},
            "same seed",
        ),
        ("node", Greedy, "more water than it has"),
        ("node", Leaky, "conserve water"),
        ("objective", PerSpill, "finitely"),
        ("policy", PerInflow, "finite volumes"),
    ],
)
def test_a_faulty_part_fails_its_contract(kind, part, promise):
    with pytest.raises(AssertionError, match=promise):
        check(kind, part)


def test_an_archive_may_keep_infeasible_candidates_that_tie():
    def first_rank(candidates, size, truncation):
        rows = np.flatnonzero(ranks(candidates) == 0)
        rows = rows[np.unique(candidates.objectives[rows], axis=0, return_index=True)[1]]
        return rows if len(rows) <= size else rows[truncation(candidates.objectives[rows], size)]

    check("archive", first_rank, strict=True)
