"""Advice on how far to ease a limit is of the right size, and in the right unit."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace import optimize
from tests.reservoirs.planning.networks import STEPS, UNITS, study, valley

ONCE = {"population": 20, "evaluations": 20, "seed": 1}
INFLOW = np.array([12.0, 3, 0, 0, 2, 20])
SURE = {"sure": {"kind": "reliability", "nodes": "town", "at_least": 0.8}}


def figure(result, opening, limit="river.min_flow"):
    """The number and the unit that the sentence with this opening gives for the limit."""
    (sentence,) = (each for each in result.remarks if each.startswith(opening))
    found = re.search(rf"{limit} by (?:up to )?(\d[\d,]*\.?\d*) ?(.*?)( in | \(|;|\.$)", sentence)
    return float(found[1].replace(",", "")), found[2]


def ranked(flow, ranks=(1, 2), policy="priority", inflow=INFLOW, **tables):
    """A dam above a farm, a town and a minimum flow. `ranks` are the river's and the town's."""
    zones = [{"top": 10, "priority": 3}, {"top": 30, "priority": 5, "fixed": True}]
    demand = {"kind": "irrigation", "controlled": None if policy == "priority" else True}
    nodes = {
        "dam": {"kind": "storage", "inflow": inflow, "capacity": 30, "initial_storage": 25}
        | {"zones": zones, "to": "gate", "spill_to": "farm"},
        "gate": {"kind": "release", "max_flow": 40, "to": "farm"},
        "farm": demand | {"demand": 4, "priority": 4, "to": "town"},
        "town": demand | {"demand": 2, "priority": ranks[1], "to": "river"},
        "river": {"kind": "minimum-flow", "min_flow": flow, "priority": ranks[0]},
    }
    return study(nodes, policy=policy, objectives={"short": "deficit"}, **tables)


def greatest_flow(town, inflow=INFLOW):
    """By a programme written by hand, whose unknowns are each step's storage and the one flow."""
    change = np.eye(STEPS) - np.eye(STEPS, k=-1)
    gains = inflow - town + 25 * (np.arange(STEPS) == 0)
    rows = np.column_stack((change, np.ones(STEPS)))
    return -linprog([0] * STEPS + [-1], rows, gains, bounds=(0, 30)).fun


def test_a_rule_is_told_the_least_easing_and_one_that_works_for_it():
    result = optimize(ranked(10), **ONCE | {"evaluations": 200})
    least, works = figure(result, "If you ease only")[0], figure(result, "The nearest rule")[0]
    assert least == pytest.approx(10 - greatest_flow(town=0), rel=1e-3)
    assert least < works < figure(result, "The nearest solution")[0]
    start = [result.least_violating.variables]
    assert optimize(ranked(10 - works), initial=start, **ONCE).feasible
    # The town outranks every zone, so it yields to the river only as the lake runs dry, in May.
    assert 10 - works <= greatest_flow(town=2 * (np.arange(STEPS) != 4))


def test_the_least_easing_lets_a_rule_suit_its_releases_to_each_member():
    members = np.array([INFLOW, INFLOW[::-1]])
    result = optimize(ranked(10, inflow=members, ensemble={"kind": "columns"}), **ONCE)
    best = min(greatest_flow(0, each) for each in members)
    assert figure(result, "If you ease only")[0] == pytest.approx(10 - best, rel=1e-3)


def test_an_easing_keeps_a_reliability_and_uses_the_failure_that_it_allows():
    best = max(greatest_flow(2 * (np.arange(STEPS) != dry)) for dry in range(STEPS))
    result = optimize(ranked(8, policy="schedule", constraints=SURE), **ONCE)
    # Which step to fail in is a good guess, and not always the best.
    assert 8 - best <= figure(result, "Any one")[0] < 1.1 * (8 - best) < 8 - greatest_flow(town=2)
    result = optimize(ranked(8, constraints=SURE), **ONCE)
    assert 0.8 * (8 - best) < figure(result, "If you ease only")[0] <= 8 - best


def test_an_easing_is_not_called_enough_if_an_uncontrolled_outlet_would_have_to_take_less():
    nodes = {
        "dam": {"kind": "storage", "capacity": 40, "initial_storage": 30, "end_storage": 25}
        | {"to": ["canal", "gate"]},
        "canal": {"kind": "irrigation", "demand": 2, "controlled": False},
        "gate": {"kind": "release", "max_flow": 9, "to": "river"},
        "river": {"kind": "minimum-flow", "min_flow": 2},
    }
    result = optimize(study(nodes, objectives={"short": "deficit"}), **ONCE)
    assert 25 - 6 <= figure(result, "Any one", "dam.end_storage")[0] <= 1.02 * (25 - 6)
    assert "A smaller change may be enough for dam.end_storage" in " ".join(result.remarks)
    nodes["river"]["min_flow"] -= figure(result, "Any one")[0]
    assert optimize(study(nodes, objectives={"short": "deficit"}), **ONCE).feasible


@pytest.mark.parametrize(
    ("ranks", "advice"), [((1, 2), "No higher rank"), ((2, 1), "not served before 'town'.")]
)
def test_a_higher_rank_is_advised_only_if_there_is_one(ranks, advice):
    assert advice in optimize(ranked(10, ranks), **ONCE).remarks[1]


@pytest.mark.parametrize(
    ("level", "fall", "needed", "unit"),
    [
        ("m", "1 m", 2.5 - 1, "m"),
        ("ft", "1 m", (2.5 - 1) / 0.3048, "ft"),
        ("m", "0.01 m/day", 2.5 / 28 - 0.01, "m per day"),
    ],
)
def test_a_ramp_on_a_level_is_eased_as_a_level(level, fall, needed, unit):
    """The river takes 5 Mm3 a month, which is 2.5 m of the lake."""
    curve = {"x": [0, 40], "y": [0, 20], "y_unit": "m"}
    dam = {"inflow": 0, "initial_storage": 40, "end_storage": None, "level_curve": curve}
    model = valley(dam | {"max_fall": fall}, river={"min_flow": 5}, units=UNITS | {"level": level})
    found = figure(optimize(model, **ONCE), "Any one", "dam.max_fall")
    assert found == (pytest.approx(needed, rel=2e-3), unit)


@pytest.mark.parametrize("flow", ["m3/s", "Mm3/month"])
def test_a_ramp_on_a_flow_is_eased_as_a_flow(flow):
    river = {"kind": "minimum-flow", "max_rise": 1, "initial_flow": 0}
    nodes = {
        "dam": {"kind": "storage", "capacity": 99, "initial_storage": 99, "to": "gate"},
        "gate": {"kind": "release", "max_flow": 9, "to": "river"},
        "river": river | {"min_flow": [4, 0, 0, 0, 0, 0]},
    }
    model = study(nodes, units=UNITS | {"flow": flow}, objectives={"short": "deficit"})
    found = figure(optimize(model, **ONCE), "Any one", "river.max_rise")
    assert found == (pytest.approx(4 - 1, rel=2e-3), flow)
