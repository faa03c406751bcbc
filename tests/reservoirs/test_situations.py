"""Situations in which a model can be wrong without a word, and what `check` warns of."""

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace import optimize
from headrace_reservoirs import Study

RATING = {"x": [0, 200, 1000], "y": [100, 104, 112]}


def study_of(nodes, objectives, steps=10, step="daily", flow="m3/s", **tables):
    time = {"step": step, "start": "2021-01-01", "steps": steps}
    units = {"volume": "Mm3", "flow": flow, "level": "m", "power": "MW"}
    return Study(nodes, time=time, units=units, objectives=objectives, **tables)


def dam(capacity, initial, **settings):
    return {"kind": "storage", "capacity": capacity, "initial_storage": initial, **settings}


def turbine(most, **settings):
    return {"kind": "turbine", "max_flow": most, "efficiency": 0.9, **settings}


def flooded(**settings):
    nodes = {
        "dam": dam(50, 50, inflow=1000, level_curve={"x": [0, 50], "y": [110, 120]}, **settings),
        "unit": turbine(200, tailwater_curve=RATING, to="river"),
        "river": {"kind": "flood-point", "safe_flow": 500},
    }
    if "gates" in settings["to"]:
        nodes["gates"] = {"kind": "release", "max_flow": 800, "to": "river"}
    return study_of(nodes, {"energy": "energy", "flood": "flood-excess"}, policy="standard")


def test_a_tailwater_is_rated_at_the_rivers_whole_flow():
    energy = flooded(to=["unit", "gates"], spill_to="river").simulate().objectives["energy"]
    assert energy == pytest.approx(9.81 * 0.9 * 200 * (120 - 112) * 240 / 1e6)


def test_spill_that_misses_a_flood_point_is_warned_of():
    with pytest.warns(UserWarning, match='set spill_to = "river"'):
        assert flooded(to=["unit"]).simulate().objectives["flood"] == 0
    found = flooded(to=["unit"], spill_to="river").simulate().objectives["flood"]
    assert found == pytest.approx(432)


def test_a_minimum_by_storage_is_not_traded_for_energy():
    curve = {"x": [0, 19.99, 20, 49.99, 50], "y": [1, 1, 2, 2, 5], "y_unit": "Mm3/month"}
    nodes = {
        "dam": dam(200, 100, inflow=10, end_storage=100, to=["fish", "plant"]),
        "fish": {"kind": "release", "max_flow": 5, "min_flow_curve": curve},
        "plant": turbine(20, head=100),
    }
    study = study_of(nodes, {"energy": "energy"}, 12, "monthly", "Mm3")
    best = optimize(study, evaluations=1000, seed=1).objectives.max()
    assert best == pytest.approx(14.715)
    broken = study.simulate(schedule={"fish": 0, "plant": 10}).violations
    assert broken == pytest.approx({"fish.min_flow_curve": 60})


@pytest.mark.parametrize(
    "reach", [{"travel_time": "2 days"}, {"travel_time": 2.5}, {"travel_time": 2, "delays": "rate"}]
)
def test_a_reach_is_steady_over_a_leap_day(reach):
    nodes = {
        "river": {"kind": "reach", "inflow": 10, "initial_flow": 10, "to": "gauge", **reach},
        "gauge": {"kind": "minimum-flow", "min_flow": 9.999},
    }
    peak = {"kind": "peak-flow", "nodes": "gauge", "aggregate": "worst"}
    run = study_of(nodes, {"peak": peak}, 1461, ensemble={"kind": "water-years"}).simulate()
    assert run.feasible
    assert run.objectives["peak"] == pytest.approx(10)


def test_a_negative_inflow_does_not_refill_an_overdraft():
    nodes = {
        "dam": dam(100, 10, inflow=[0, 2, 2, 30, -0.01], end_storage=20, to="town"),
        "town": {"kind": "irrigation", "demand": 20},
    }
    study = study_of(nodes, {"deficit": "deficit"}, 5, "monthly", "Mm3")
    run = study.simulate(schedule={"town": [20, 10, 5, 0, 0]})
    assert run.quantities["dam"]["storage"][0, -1] == pytest.approx(8.99)
    assert run.violations["dam.end_storage"] == pytest.approx(11.01)


def test_a_plant_draws_only_what_its_power_limit_can_use():
    nodes = {
        "dam": dam(50, 31, inflow=10, to="plant"),
        "plant": turbine(100, head=100, max_power=40),
    }
    run = study_of(nodes, {"firm": "firm-power", "energy": "energy"}, policy="standard").simulate()
    assert run.objectives == pytest.approx({"firm": 40, "energy": 9.6})
    assert run.quantities["plant"]["flow"] / 0.0864 == pytest.approx(40 / 0.8829)


def test_a_licence_holds_in_every_year():
    nodes = {
        "dam": dam(20, 10, inflow=[15] * 12 + [1] * 12, to="town"),
        "town": {"kind": "irrigation", "demand": 10},
    }
    licence = {"kind": "benefit", "nodes": "town", "price": 1, "every": "year", "at_most": 80}
    study = study_of(nodes, {"x": "deficit"}, 24, "monthly", "Mm3", constraints={"c": licence})
    best = optimize(study, evaluations=1000, seed=1).objectives.min()
    assert best == pytest.approx(128, rel=1e-3)
    assert study.simulate(policy="standard").violations == pytest.approx({"c": 40})


DOUBTFUL = """
time = { step = "monthly", start = 2021-01-01, steps = 24 }
units = { volume = "Mm3", flow = "Mm3", level = "m" }
objectives.energy.kind = "energy"
constraints.licence = { kind = "benefit", nodes = "town", price = 1, per = "year", at_most = 80 }
[nodes]
plant = { kind = "turbine", max_flow = 9, efficiency = 1, tailwater = 0, min_head = 5, to = "run" }
run = { kind = "reach", travel_time = 1, to = "town" }
town = { kind = "irrigation", demand = 10, priority = 1 }
[nodes.dam]
kind = "storage"
capacity = 900
dead_storage = 200
initial_storage = 192
level_curve = { x = [0, 600], y = [0, 9] }
to = "plant"
"""


def test_check_says_where_spill_goes_and_what_is_probably_not_meant(cli, in_tmp):
    (in_tmp / "study.toml").write_text(DOUBTFUL)
    said = cli("check", "study.toml")
    for words in (
        "to plant; spill out of the network",
        'set spill_to = "run"',
        "limits only the mean over all years",
        "starts below dead storage",
        "level_curve ends at 67%",
        "below min_head it still passes water",
        "it starts dry",
        "only the priority policy reads these nodes' settings: town (priority)",
        "a steady flow arrives uneven",
    ):
        assert words in said
    assert "warning" not in cli("check", "hirakud")


HOURS, HOUR = 168, 3600 / 1e6
PRICES = 50 + 30 * np.sin(np.arange(HOURS) * 2 * np.pi / 24) + np.arange(HOURS) * 7 % 11
# Head, capacity, the most flow, its ramp in an hour, and the local inflow.
PLANTS = {"upper": (90, 6.0, 120, 25, 50), "lower": (35, 1.2, 150, 40, 8)}


def hourly_cascade():
    nodes = {
        "river": {"kind": "reach", "travel_time": "2 hours", "initial_flow": 50, "to": "lower"}
    }
    for (name, (head, size, most, ramp, inflow)), below in zip(
        PLANTS.items(), ("river", "sea"), strict=True
    ):
        ramps = dict.fromkeys(("max_rise", "max_fall"), f"{ramp} m3/s per hour")
        nodes[name] = dam(
            size, size / 2, end_storage=size / 2, inflow=inflow, to=f"{name} plant", spill_to=below
        )
        nodes[f"{name} plant"] = turbine(most, head=head, initial_flow=50, to=below, **ramps)
    income = {"kind": "revenue", "price": PRICES}
    return study_of(nodes | {"sea": {"kind": "outlet"}}, {"income": income}, HOURS, "hourly")


def best_income():
    """The same week as a linear programme in each plant's flow and each dam's spill."""
    one, none = np.eye(HOURS), np.zeros((HOURS, HOURS))
    so_far, later = np.tril(np.ones((HOURS, HOURS))) * HOUR, np.eye(HOURS, k=-2)
    gains = [np.hstack([-one, -one, none, none]), np.hstack([later, later, -one, -one])]
    rows, limits, costs, bounds = [], [], [], []
    for number, (head, size, most, ramp, inflow) in enumerate(PLANTS.values()):
        undrawn = size / 2 + so_far @ (inflow + 50 * number * (np.arange(HOURS) < 2))
        floor = size / 2 * one[-1]
        change = np.kron(np.eye(4)[2 * number], one - np.eye(HOURS, k=-1))
        rows += [so_far @ gains[number], -so_far @ gains[number], change, -change]
        limits += [size - undrawn, undrawn - floor, ramp + 50 * one[0], ramp - 50 * one[0]]
        costs += [-PRICES * 9.81e-3 * 0.9 * head, np.zeros(HOURS)]
        bounds += [(0, most)] * HOURS + [(0, None)] * HOURS
    best = linprog(np.hstack(costs), np.vstack(rows), np.hstack(limits), bounds=bounds)
    return -best.fun, best.x.reshape(4, HOURS)[::2] * HOUR


@pytest.mark.parametrize("handling", ["exact", "curtail", "look-ahead"])
def test_an_hourly_week_with_ramps_earns_what_a_linear_programme_says(handling):
    income, (upper, lower) = best_income()
    schedule = {"upper plant": upper.clip(0), "lower plant": lower.clip(0)}
    run = hourly_cascade().simulate(schedule=schedule, handling=handling)
    assert sum(run.violations.values()) < 1e-9
    assert run.objectives["income"] == pytest.approx(income)


def test_the_default_search_finds_that_weeks_best_income():
    study = hourly_cascade()
    result = optimize(study, evaluations=1000, seed=1)
    assert result.objectives.max() == pytest.approx(best_income()[0], rel=1e-3)
    assert study.simulate(result.variables[0]).feasible


def test_check_doubts_a_rating_that_misses_the_spill_and_a_target_out_of_reach(cli, in_tmp):
    rated = 'tailwater_curve = { x = [0, 9], y = [0, 1], x_unit = "m3/s" }, to = "tailrace"'
    powers = 'max_power = "1 MW", target_power = "2 MW"'
    text = DOUBTFUL.replace('tailwater = 0, min_head = 5, to = "run"', f"{rated}, {powers}")
    text = text.replace("[nodes]", '[nodes]\ntailrace = { kind = "junction", to = "run" }')
    (in_tmp / "study.toml").write_text(text + 'spill_to = "run"')
    said = cli("check", "study.toml")
    assert "does not count the water that 'dam' sends to 'run'" in said
    assert "target_power is above max_power" in said
    assert "spill_to" not in said
