"""What is called proven is true, and what is impossible is explained."""

import re

import numpy as np
import pytest

from headrace import Advice, optimize
from tests.reservoirs.planning.networks import random_study, study, valley

ONCE = {"population": 20, "evaluations": 20, "seed": 1}


@pytest.mark.parametrize("seed", [0, 1, 4, 8, 9, 11, 15, 16, 17, 19, 23])
def test_no_feasible_schedule_beats_a_bound(seed):
    problem = random_study(seed).to_problem()
    # The adviser's own word, before the search could withdraw any of it.
    problem.adviser(advice := Advice(room=20, report=max))
    aided = optimize(problem, aided=False, initial=advice.starts, **ONCE | {"evaluations": 1500})
    free = optimize(problem, aided=False, **ONCE | {"evaluations": 1500})
    scores = np.vstack((aided.objectives, free.objectives))
    assert len(scores) and not advice.impossible and not advice.remarks
    for (name, sense), column in zip(problem.objectives.items(), scores.T, strict=True):
        if name in advice.proven:
            assert (
                column >= advice.proven[name] if sense == "min" else column <= advice.proven[name]
            ).all()


def test_a_licence_for_one_season_leaves_the_others_free():
    farm = {"licences": [{"volume": 10, "months": [2, 4]}], "demand": 4}
    result = optimize(
        valley(farm=farm, objectives={"short": {"kind": "deficit", "nodes": "farm"}}), **ONCE
    )
    assert [result.objectives.item(), result.proven["short"]] == pytest.approx([3 * 4 - 10] * 2)


def test_the_unit_of_volume_does_not_change_what_is_found_or_proven():
    def energy(unit):
        nodes = {
            "dam": {
                "kind": "storage",
                "capacity": "40 Mm3",
                "initial_storage": "30 Mm3",
                "to": "gate",
            }
            | {"inflow": "9 m3/s", "level_curve": {"x": [0, 40], "y": [50, 90], "x_unit": "Mm3"}},
            "gate": {"kind": "release", "max_flow": "20 m3/s", "to": "plant"},
            "plant": {"kind": "turbine", "reservoir": "dam", "tailwater": 50, "efficiency": 0.9}
            | {"max_flow": "15 m3/s", "min_flow": "1 m3/s", "max_power": 4},
        }
        result = optimize(study(nodes, units={"volume": unit, "level": "m", "power": "MW"}), **ONCE)
        assert result.remarks == ()
        return result.objectives.item(), result.proven["energy"]

    assert energy("m3") == pytest.approx(energy("km3"), rel=1e-3)


def eased(result, limit):
    return float(re.search(rf"ease {limit} by (\d+(?:\.\d+)?)", " ".join(result.remarks))[1])


@pytest.mark.parametrize(
    "dam", [{}, {"evaporation": 0.2, "area_curve": {"x": [0, 9, 40], "y": [0, 2, 4]}}]
)
def test_an_impossible_study_is_proven_so_and_each_easing_named_is_just_enough(dam):
    def feasible(river=8, end=20):
        model = valley(dam=dam | {"end_storage": end}, river={"min_flow": river})
        return optimize(model, **ONCE).feasible

    result = optimize(valley(dam=dam, river={"min_flow": 8}), **ONCE)
    assert result.impossible and not result.feasible and result.proven == {"energy": None}
    assert "river.min_flow (2003-01-01 to 2003-06-01)" in result.remarks[2]
    assert "dam.end_storage (2003-06-01)" in result.remarks[2]
    river, end = eased(result, "river.min_flow"), eased(result, "dam.end_storage")
    if not dam:
        assert (river, end) == pytest.approx((8 / 6, 8), rel=2e-3)
    assert feasible(river=8 - river) and not feasible(river=8 - 0.98 * river)
    assert feasible(end=20 - end) and not feasible(end=20 - 0.98 * end)


def test_a_constraint_that_cannot_be_met_is_eased_in_its_own_unit():
    result = optimize(valley(constraints={"firm": {"kind": "energy", "at_least": 6}}), **ONCE)
    assert result.impossible
    assert eased(result, "firm") == pytest.approx(6 - 40 * 9.81 / 3600 * 45, rel=2e-3)
    assert "GWh" in result.remarks[-1]


@pytest.mark.parametrize(("share", "possible"), [(0.6, True), (0.9, False)])
def test_a_required_reliability_is_met_or_proven_out_of_reach(share, possible):
    sure = {"kind": "reliability", "nodes": "farm", "at_least": share}
    result = optimize(valley(constraints={"sure": sure}), **ONCE)
    assert (result.feasible, result.impossible) == (possible, not possible)


def test_a_reliability_that_is_not_in_the_conflict_is_not_eased():
    sure = {"kind": "reliability", "nodes": "river", "at_least": 1}
    cap = {"kind": "benefit", "nodes": "farm", "price": 1, "at_most": 12}
    model = valley(
        farm={"min_share": 0.5}, river={"required": False}, constraints={"sure": sure, "cap": cap}
    )
    result = optimize(model, **ONCE)
    advice = [each for each in result.remarks if not each.startswith("The nearest solution")]
    assert result.impossible and "sure" not in " ".join(advice)
    assert (eased(result, "cap"), eased(result, "farm.min_flow")) == pytest.approx((6, 1), rel=2e-3)


def test_an_intake_that_takes_a_minimum_flow_is_named_with_its_remedy():
    deficit = {"deficit": {"kind": "deficit", "nodes": "farm"}}
    result = optimize(valley(farm={"controlled": False}, objectives=deficit), **ONCE)
    assert not result.feasible
    assert "'farm' takes all it can" in result.remarks[1]
    assert "controlled = true" in result.remarks[1]


def test_a_rule_that_finds_nothing_is_not_called_impossible_and_names_the_target():
    model = valley(
        dam={"end_storage": 35}, farm={"demand": 0}, policy={"kind": "hedging", "seasons": 1}
    )
    result = optimize(model, population=4, evaluations=4, seed=2)
    assert not result.feasible and not result.impossible
    assert "'plant' has no target" in result.remarks[0]
