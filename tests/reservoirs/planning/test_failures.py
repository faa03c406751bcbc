"""Constraints on failures are kept along the whole front, and no margin makes a step fail."""

import numpy as np
import pytest

from headrace import optimize
from tests.reservoirs.planning.networks import study
from tests.reservoirs.planning.plain_basin import share_of
from tests.reservoirs.planning.test_easing import SURE, figure, ranked
from tests.reservoirs.planning.town import Town

ONCE = {"population": 20, "evaluations": 20, "seed": 1}


@pytest.mark.parametrize(("failures", "seed"), [(2, 0), (5, 1)])
def test_the_front_under_a_reliability_is_that_of_a_mixed_integer_programme(failures, seed):
    town = Town(24, failures, seed)
    found, best = optimize(town.study(), **ONCE).objectives, town.front(20)
    assert len(found) == 20 and share_of(found, best) > 0.995
    assert [found[:, 0].max(), found[:, 1].min()] == pytest.approx(
        [best[:, 0].max(), best[:, 1].min()], rel=1e-4, abs=1e-4
    )


def test_the_front_under_a_resilience_is_no_worse_than_never_failing():
    town = Town(24, 0, 1)
    found = optimize(town.study(kind="resilience", at_least=0.9), **ONCE).objectives
    assert len(found) == 20 and share_of(found, town.front(20)) > 0.995


def test_an_easing_that_is_called_enough_is_found_to_be():
    easing = figure(optimize(ranked(8, policy="schedule", constraints=SURE), **ONCE), "Any one")[0]
    assert optimize(ranked(8 - easing, policy="schedule", constraints=SURE), **ONCE).feasible


def curved(town=(), pipe=9, plant=(), **tables):
    """Head and evaporation make the first plans miss `end_storage`, so later ones keep margins."""
    dam = {
        "inflow": [15, 15, 5, 0, 0, 5],
        "level_curve": {"x": [0, 5, 20, 40], "y": [90, 101, 108, 112]},
        "area_curve": {"x": [0, 5, 20, 40], "y": [0, 2, 3, 7]},
    } | {"evaporation": 0.15, "capacity": 40, "initial_storage": 20, "end_storage": 20}
    nodes = {
        "dam": {"kind": "storage", **dam, "to": ["pipe", "plant"], "spill_to": "sea"},
        "sea": {"kind": "junction"},
        "pipe": {"kind": "release", "max_flow": pipe, "to": "town"},
        "town": {"kind": "irrigation", "demand": 2, "controlled": True} | dict(town),
        "plant": {"kind": "turbine", "max_flow": 15, "tailwater": 70, "efficiency": 0.9}
        | dict(plant),
    }
    return study(nodes, policy={"handling": "exact"}, **tables)


def test_no_margin_is_kept_under_a_demand():
    model = curved(
        objectives={"energy": "energy", "sure": {"kind": "reliability", "nodes": "town"}}
    )
    result = optimize(model, **ONCE)
    for row in result.variables:
        short = 2 - model.simulate(row).quantities["town"]["flow"]
        assert not np.any((short > 2e-9) & (short < 2e-3))
    assert result.objectives[:, 1].max() == 1


@pytest.mark.parametrize("kind", ["reliability", "resilience"])
def test_a_pipe_that_just_carries_a_demand_is_as_good_as_a_wider_one(kind):
    sure = {"sure": {"kind": kind, "nodes": "town", "at_least": 1}}
    just, wide = (optimize(curved(pipe=x, constraints=sure), **ONCE).objectives for x in (2, 9))
    assert just.item() == pytest.approx(wide.item(), rel=1e-3)


def test_a_power_target_is_not_missed_by_the_error_in_a_straight_line():
    sure = {"sure": {"kind": "reliability", "of": "energy", "at_least": 1}}
    tables = {"objectives": {"short": {"kind": "deficit", "nodes": "town"}}, "town": {"demand": 9}}
    counted = curved(plant={"target_power": "0.4 MW"}, constraints=sure, **tables)
    # The same demand as a limit on the weakest step, which has a slope to follow.
    firm = curved(constraints={"firm": {"kind": "firm-power", "at_least": 0.4}}, **tables)
    found, best = (optimize(x, **ONCE).objectives.item() for x in (counted, firm))
    assert found == pytest.approx(best, rel=1e-3)


def test_a_pipe_that_just_carries_a_demand_is_reliable_as_an_objective_too():
    scores = {"energy": "energy", "sure": {"kind": "reliability", "nodes": "town"}}
    just, wide = (optimize(curved(pipe=x, objectives=scores), **ONCE).objectives for x in (2, 9))
    assert just[-1, 1] == wide[-1, 1] == 1
    assert just[-1, 0] > 0.999 * wide[-1, 0]
