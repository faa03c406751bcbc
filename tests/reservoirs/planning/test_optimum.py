"""The default search reaches answers that are known by hand, or from another programme."""

import attrs
import numpy as np
import pytest

from headrace import optimize
from headrace_reservoirs import load_study
from headrace_reservoirs._planning import adviser
from headrace_reservoirs.parts import Node, Objective, State, total
from tests.reservoirs.planning import plain_basin
from tests.reservoirs.planning.networks import GWH, study, valley

ONCE = {"population": 20, "evaluations": 20, "seed": 1}
SECONDS = 86_400 * np.array([31, 28, 31, 30, 31, 30])


@pytest.mark.parametrize(
    ("objective", "changes", "best"),
    [
        ("energy", {}, 40 * GWH),
        # Of the 40, the river keeps 2 a month, and the farm wants 36.
        ({"kind": "deficit", "nodes": "farm"}, {}, 8),
        ({"kind": "deficit", "nodes": "farm"}, {"farm": {"return_share": 0.125}}, 4),
        ({"kind": "squared-deficit", "nodes": "farm"}, {}, 6 * (8 / 6) ** 2),
        ("firm-power", {}, 40 * GWH * 1000 / (SECONDS.sum() / 3600)),
        (
            {"kind": "peak-flow", "nodes": "plant"},
            {"dam": {"capacity": 40, "spill": False, "spill_to": None}},
            10e6 / SECONDS[:2].sum(),
        ),
        ({"kind": "revenue", "price": [1, 1, 1, 5, 1, 1]}, {}, (25 + 5 * 15) * GWH * 1000),
    ],
)
def test_one_generation_holds_the_optimum_and_its_proof(objective, changes, best):
    result = optimize(valley(objectives={"score": objective}, **changes), **ONCE)
    assert result.objectives.item() == pytest.approx(best, rel=2e-4)
    assert result.proven["score"] == pytest.approx(best, rel=1e-4)
    assert (result.evaluations, result.remarks) == (20, ()) and result.solves > 0


def test_a_constraint_of_the_users_is_kept():
    supply = {"kind": "deficit", "nodes": "farm", "at_most": 10}
    model = valley(
        objectives={"river": {"kind": "benefit", "nodes": "river", "price": 1}},
        constraints={"supply": supply},
    )
    result = optimize(model, **ONCE)
    assert [result.objectives.item(), result.proven["river"]] == pytest.approx([40 - 26] * 2)


def test_a_count_of_failures_gets_a_good_start_and_a_true_bound():
    # Four months can be served in full: 28 is left after the river, and a month takes 6.
    result = optimize(valley(objectives={"sure": {"kind": "reliability", "nodes": "farm"}}), **ONCE)
    assert result.objectives.item() == pytest.approx(4 / 6)
    assert 4 / 6 <= result.proven["sure"] <= 28 / 36 + 1e-6


def test_five_objectives_each_reach_their_own_best():
    objectives = {"energy": "energy", "firm": "firm-power", "spill": "spill"}
    objectives |= {"deficit": {"kind": "deficit", "nodes": "farm"}}
    objectives |= {"peak": {"kind": "peak-flow", "nodes": "river"}}
    result = optimize(valley(objectives=objectives), **ONCE)
    best = [*result.objectives.max(axis=0)[:2], *result.objectives.min(axis=0)[2:]]
    assert best == pytest.approx(list(result.proven.values()), rel=1e-3, abs=1e-6)


def test_a_basin_matches_its_programmes_and_replays_in_a_plain_simulator(shared_data):
    folder = shared_data / "basins" / "three-dams"
    model, sites = load_study(folder), plain_basin.read_sites(folder)
    result = optimize(model, evaluations=300, seed=1)
    reference = np.loadtxt(folder / "front.csv", delimiter=",", skiprows=1)
    assert plain_basin.share_of(result.objectives, reference) > 0.99
    most, least = plain_basin.solve(sites, 1, 0)[0], plain_basin.solve(sites, 0, 1)[1]
    assert list(result.proven.values()) == pytest.approx([most, least], rel=1e-6)
    for row in range(0, len(result.variables), 9):
        flows = {
            n: x["flow"][0] for n, x in model.simulate(result.variables[row]).quantities.items()
        }
        *scores, breach = plain_basin.replay(sites, flows)
        assert scores == pytest.approx(result.objectives[row]) and breach < 1e-8


def test_head_and_evaporation_reach_the_best_known_front(shared_data):
    result = optimize("hirakud", evaluations=200, seed=1)
    reference = np.loadtxt(
        shared_data / "hirakud" / "reference_front.csv", delimiter=",", skiprows=1
    )
    assert plain_basin.share_of(result.objectives, reference) > 0.9975
    assert 1 < result.proven["energy_GWh"] / reference[:, 0].max() < 1.025


def test_a_dam_serves_a_demand_below_it_that_it_does_not_control():
    model = valley(
        farm={"controlled": False, "demand": 4},
        objectives={"deficit": {"kind": "deficit", "nodes": "farm"}},
    )
    assert optimize(model, **ONCE).objectives.item() == 0


@attrs.frozen(kw_only=True, eq=False)
class Marsh(Node):
    """Lets go half of what it holds in each step."""

    def route(self, site):
        held = State(0.0)
        held.becomes(kept := (held + site.water) / 2)
        site.hold(held, kept)
        site.report(wet=kept)


@attrs.frozen(kw_only=True, eq=False)
class Wetness(Objective):
    sense = "max"
    power: bool = False

    def score(self, ledger):
        wet = ledger.sum("wet")
        return total(1.1**wet if self.power else wet)


def marsh_below_a_dam(objective):
    dam = {"kind": "storage", "capacity": 9, "initial_storage": 8, "to": "gate"}
    nodes = {"dam": dam, "gate": {"kind": "release", "max_flow": 9, "to": "marsh"}}
    return study(nodes | {"marsh": Marsh()}, objectives={"wet": objective})


def test_a_plugins_node_and_objective_are_solved_too():
    result = optimize(marsh_below_a_dam(Wetness()), **ONCE)
    assert [result.objectives.item(), result.proven["wet"]] == pytest.approx([8 * 63 / 64] * 2)


def test_what_no_programme_can_follow_is_said_and_left_to_the_search():
    result = optimize(marsh_below_a_dam(Wetness(power=True)), **ONCE)
    assert result.proven == {"wet": None}
    assert result.remarks == (
        "wet is left to the search, because it raises a number to a simulated power.",
    )


def test_a_study_past_the_size_limit_says_that_it_went_unaided(monkeypatch):
    monkeypatch.setattr(adviser, "MOST_FOR_A_SCHEDULE", 11)
    result = optimize(valley(), **ONCE)
    assert result.solves == 0 and "12 releases, and the limit is 11" in " ".join(result.remarks)


@pytest.mark.parametrize("named", [{"algorithm": "adaptive-mode"}, {"aided": False}])
def test_a_named_algorithm_runs_unaided(named):
    result = optimize(valley(), **ONCE, **named)
    assert (result.solves, result.proven) == (0, {"energy": None})
    in_study = optimize(valley(search={"algorithm": "adaptive-mode"}), **ONCE)
    assert np.array_equal(in_study.variables, result.variables)


@pytest.mark.parametrize("policy", ["hedging", "rbf", "fixed-schedule"])
def test_a_rule_starts_from_the_standard_policy(policy):
    tables = {"plant": {"target": 8}, "dam": {"end_storage": None}, "policy": policy}
    model = valley(objectives={"deficit": {"kind": "deficit", "nodes": "farm"}}, **tables)
    assert model.simulate(policy="standard").objectives == {"deficit": 0}
    assert optimize(model, population=4, evaluations=4, seed=1).objectives.item() < 1e-9
