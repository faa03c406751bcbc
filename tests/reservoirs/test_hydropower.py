"""Plants, ramps, levels and yearly limits, each against a calculation by hand."""

from typing import Annotated, Any

import attrs
import numpy as np
import pytest
from scipy.optimize import brentq

from headrace import InputError
from headrace_reservoirs import (
    FloodPoint,
    Irrigation,
    Junction,
    MinimumFlow,
    Reach,
    Release,
    Storage,
    Study,
    Turbine,
)
from headrace_reservoirs.parts import Measure, Objective, total
from tests.reservoirs.test_nodes import MWH, UNITS, lake, run, series, study_of

LEVELS = {"x": [0, 10], "y": [100, 200]}


def standard(nodes, steps=3, **tables):
    return study_of(nodes, steps, **tables).simulate(policy="standard")


def mwh_a_day(energy):
    return f"{energy!r} MWh/day"


def test_a_level_stands_for_a_storage(tmp_path):
    (tmp_path / "rule.csv").write_text(
        "date,top (m)\n2001-01-01,185\n2001-01-02,165\n2001-01-03,150\n2001-01-04,150"
    )
    dam = lake(
        to=(),
        level_curve=LEVELS,
        capacity="190 m",
        dead_storage="110 m",
        initial_storage="100% live",
        end_storage="160 m",
        ceiling={"values": [190, 180, 170], "unit": "m"},
    )
    assert series(run({"lake": dam}), "lake", "storage") == [9, 8, 7]
    nodes = {"lake": attrs.evolve(dam, end_storage=None, ceiling={"file": "rule.csv"})}
    result = study_of(nodes, 4, folder=tmp_path).simulate()
    assert series(result, "lake", "end_level") == [185, 165, 150, 150]
    shares = attrs.evolve(
        dam, ceiling={"values": [100, 75, 50], "unit": "% live"}, end_storage=None
    )
    assert series(run({"lake": shares}), "lake", "storage") == [9, 7, 5]


def test_a_rule_curve_of_levels_is_met_where_each_step_ends():
    curve = {"profile": {"01-01": 200, "04-11": 100}, "unit": "m"}
    dam = lake(level_curve=LEVELS, initial_storage=10, rule_curve=curve)
    study = study_of({"lake": dam, "gate": Release(max_flow=9)}, 2, "monthly")
    assert series(study.simulate([0, 0]), "lake", "end_level") == [170, 142]


def test_a_power_target_is_met_at_the_mean_head():
    # The head is 10 x the mean storage, so q x 10 x (5 + 1 / 2 - q / 2) = 90 gives q = 2.
    plant = Turbine(max_flow=9, efficiency=1, tailwater=100, target_power=mwh_a_day(90 * MWH))
    result = standard({"lake": lake(level_curve=LEVELS, inflow=1), "gate": plant}, 1)
    assert series(result, "gate") == [2]
    assert result.quantities["gate"]["energy_deficit"].item() == 0


def test_a_power_target_is_met_over_a_reservoir_that_it_fills():
    # The head is 100 + 10 x (5 - q / 2) - 10 x (5 + q / 2), so 160 needs q = 2.
    plant = Turbine(
        max_flow=3,
        efficiency=1,
        tailwater_reservoir="lower",
        target_power=mwh_a_day(160 * MWH),
        to="lower",
    )
    lower = lake(to=(), level_curve={"x": [0, 10], "y": [0, 100]})
    result = standard({"lake": lake(level_curve=LEVELS), "gate": plant, "lower": lower}, 1)
    assert series(result, "gate") == [2]
    assert result.quantities["gate"]["energy_deficit"].item() == 0


@pytest.mark.parametrize(
    ("policy", "values"),
    [
        ({"kind": "fixed-schedule", "seasons": 1}, [0.25]),
        ({"kind": "hedging", "seasons": 1}, [1, 0, 1]),
    ],
)
def test_a_rule_that_asks_half_the_target_gets_half_the_power(policy, values):
    plant = Turbine(max_flow=9, efficiency=0.9, tailwater=50, target_power="8 MW")
    study = study_of({"lake": lake(level_curve=LEVELS), "gate": plant}, 1, policy=policy)
    assert series(study.simulate(values), "gate", "energy") == [4 * 24]


def test_the_units_of_a_plant_draw_a_reservoir_down_once_between_them():
    nodes = {
        "lake": lake(initial_storage=9, to=["small", "large"]),
        "small": Turbine(max_flow=3, target=0, head=1, efficiency=1),
        "large": Turbine(max_flow=9, target=0, head=1, efficiency=1),
    }
    result = study_of(nodes, 1, policy={"kind": "hedging", "seasons": 1}).simulate(
        [0.1, 1, 0.5] * 2
    )
    assert (series(result, "small"), series(result, "large")) == ([1], [3])


def test_a_plant_on_a_river_takes_only_what_its_target_or_limit_needs():
    for setting in ("target_power", "max_power"):
        plant = Turbine(inflow=[1, 5], head=24, efficiency=1, **{setting: f"{2 * MWH} MW"})
        assert series(standard({"plant": plant}, 2), "plant") == [1, 2]


def test_no_water_is_spent_on_a_target_below_the_minimum_head():
    plant = Turbine(max_flow=9, efficiency=1, tailwater=100, min_head=55, target_power="1 MW")
    nodes = {"lake": lake(level_curve=LEVELS, inflow=2), "gate": plant}
    assert series(standard(nodes, 2), "gate", "energy") == [0, 24]
    assert standard(nodes, 1).quantities["gate"]["flow"].item() == 0


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ({"kind": "deficit"}, 0.15 * MWH),
        ({"kind": "squared-deficit"}, (0.03**2 + 0.04**2 + 0.08**2) * MWH**2),
        ({"kind": "reliability"}, 2 / 5),
        ({"kind": "reliability", "by": "volume"}, 1 - 15 / 50),
        ({"kind": "resilience"}, 2 / 3),
        ({"kind": "vulnerability"}, 0.06 * MWH),
    ],
)
def test_scores_against_a_power_target(kind, value):
    target = f"{0.1 * MWH} GWh/day"
    plant = Turbine(inflow=[7, 6, 12, 2, 10], head=10, efficiency=1, target_power=target)
    result = standard({"plant": plant}, 5, objectives={"x": kind | {"of": "energy"}})
    assert result.objectives["x"] == pytest.approx(value)


BY_FLOW = {"x": [0, 1, 3, 4], "y": [0, 0, 0.8, 0.7], "x_unit": "Mm3/day"}


def test_efficiency_follows_flow_or_head():
    plant = Turbine(inflow=[0.5, 2, 3.5, 5], head=10, efficiency_by_flow=BY_FLOW)
    useful = np.array([0, 2 * 0.4, 3.5 * 0.75, 5 * 0.7])
    assert series(run({"plant": plant}, steps=4), "plant", "energy") == useful * 10 * MWH
    aimed = attrs.evolve(plant, inflow=9, target_power={"values": useful * 10 * MWH, "unit": "MWh"})
    assert series(run({"plant": aimed}, steps=4), "plant") == [0, 2, 3.5, 5]
    by_head = Turbine(inflow=1, head=[10, 15], efficiency_by_head={"x": [10, 20], "y": [0.7, 0.9]})
    assert series(run({"plant": by_head}, steps=2), "plant", "energy") == [7 * MWH, 12 * MWH]


@pytest.mark.parametrize("handling", ["curtail", "look-ahead"])
def test_a_power_limit_holds_the_flow_as_the_head_falls(handling):
    rating = {"x": [0, 4], "y": [20, 24], "x_unit": "Mm3/day"}
    plant = Turbine(max_flow=2, efficiency=1, tailwater_curve=rating, max_power="10 MW")
    nodes = {"lake": lake(level_curve=LEVELS), "gate": plant}
    flow = brentq(lambda q: q * (150 - 5 * q - 20 - q) * MWH - 240, 0, 2)
    passed = run(nodes, handling, 1, gate=2).quantities["gate"]["flow"].item()
    assert flow * (1 - 1e-4) < passed <= flow
    assert run(nodes, "exact", 1, gate=flow).feasible
    assert list(run(nodes, "exact", 1, gate=flow * 1.001).violations) == ["gate.max_power"]


def test_a_flow_ramps_from_its_initial_flow_and_ahead_of_an_outage():
    gate = Release(max_flow=[9, 9, 9, 9, 0], max_rise=2, max_fall=3, initial_flow=1)
    nodes = {"lake": lake(capacity=99, initial_storage=99), "gate": gate}
    assert series(run(nodes, steps=5, gate=9), "gate") == [3, 5, 6, 3, 0]
    assert run(nodes, "exact", 5, gate=[4, 9, 9, 1, 0]).violations == pytest.approx(
        {"gate.max_rise": 1 + 3, "gate.max_fall": 5}
    )


def test_a_ramp_is_broken_when_the_water_runs_out():
    nodes = {"lake": lake(), "gate": Release(max_flow=4, max_fall=1)}
    result = run(nodes, gate=[4, 0, 0])
    assert (series(result, "gate"), result.violations) == ([4, 1, 0], {"gate.max_fall": 2})


@pytest.mark.parametrize("ramp", ["2 m3/s per hour", "48 m3/s/day", "6 m3/s", "0.5184 Mm3/day"])
def test_a_rivers_ramp_is_read_for_the_length_of_the_step(ramp):
    river = Junction(inflow={"values": [50, 56, 72], "unit": "m3/s"}, max_rise=ramp)
    assert study_of({"river": river}, 3, "3-hourly").simulate().violations == pytest.approx(
        {"river.max_rise": 10 * 3 * 3600 / 1e6}
    )


def test_a_level_ramp_cuts_and_raises_releases():
    dam = lake(level_curve=LEVELS, inflow=[0, 4, 9], max_fall="10 m/day", max_rise="15 m")
    nodes = {"lake": dam, "gate": Release(max_flow=6)}
    result = run(nodes, gate=[6, 0, 0])
    assert series(result, "gate") == [1, 2.5, 6]
    assert result.violations == pytest.approx({"lake.max_rise": 15})
    broken = run(nodes, "exact", gate=[2, 3, 6]).violations
    assert broken == pytest.approx({"lake.max_fall": 10, "lake.max_rise": 15})


def test_a_bare_change_of_level_is_not_in_the_unit_of_evaporation():
    nodes = {"lake": lake(level_curve=LEVELS, max_fall=10), "gate": Release(max_flow=6)}
    study = study_of(nodes, 1).replace(units=UNITS | {"depth": "mm/day"})
    assert series(study.simulate([6]), "gate") == [1]


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"kind": "storage"}, 5.5),
        ({"kind": "storage", "take": "lowest"}, 3),
        ({"kind": "level", "take": "highest"}, 180),
        ({"kind": "level", "take": "last"}, 150),
        ({"kind": "time-in-range", "low": "150 m", "high": "70% gross"}, 0.5),
        ({"kind": "time-in-range", "low": [7, 7, 3, 7]}, 0.5),
        ({"kind": "outside-range", "low": "150 m", "high": 7, "per": "step"}, (1 + 2) / 4),
    ],
)
def test_scores_on_storage_and_level(objective, value):
    dam = lake(to=(), level_curve=LEVELS, inflow=[1, 2, -5, 2])
    result = study_of({"lake": dam}, 4, objectives={"x": objective}).simulate()
    assert result.objectives["x"] == pytest.approx(value)


def test_a_bound_on_a_level_is_in_the_studys_unit():
    bound = {"kind": "level", "every": "step", "at_least": 145}
    study = study_of({"lake": lake(to=(), level_curve=LEVELS, inflow=-1)}, constraints={"c": bound})
    in_feet = study.replace(units=UNITS | {"level": "ft"})
    assert in_feet.simulate().violations == pytest.approx({"c": 5 + 15 + 25})


@pytest.mark.parametrize(
    ("constraint", "excess"),
    [
        ({"kind": "benefit", "price": 1, "at_most": 13}, 2 + 11),
        ({"kind": "benefit", "price": 1, "at_least": 20}, 8),
        ({"kind": "benefit", "price": 1, "at_least": 2, "every": "step"}, 12),
        ({"kind": "deficit", "per": "step", "at_most": 3.5}, 0.5),
        ({"kind": "reliability", "by": "volume", "at_least": 0.3}, 0.1),
        ({"kind": "reliability", "at_least": 0.5}, 1),
        ({"kind": "vulnerability", "at_most": 2}, 2 + 1),
        ({"kind": "peak-flow", "at_most": 0.5}, 5 / 2.592 + 2 / 2.4192 - 1),
    ],
)
def test_a_constraint_holds_in_every_water_year_or_step(constraint, excess):
    # The last three months of one water year, and two whole ones.
    nodes = {"farm": Irrigation(inflow=[5] * 3 + [1] * 12 + [2] * 12, demand=5)}
    study = Study(
        nodes,
        time={"step": "monthly", "start": "2000-10", "steps": 27, "water_year_start": 1},
        units=UNITS,
        objectives={"x": "deficit"},
        constraints={"c": {"every": "year", "nodes": "farm"} | constraint},
    )
    assert study.simulate().violations == pytest.approx({"c": excess})


def test_hourly_steps_take_prices_and_travel_times():
    nodes = {
        "reach": Reach(inflow=[8, 0, 4, 0], travel_time="90 minutes", to="plant"),
        "plant": Turbine(head=1, efficiency=1),
    }
    income = {"kind": "revenue", "price": [9, 10, 20, 30]}
    result = study_of(nodes, 4, "hourly", objectives={"x": income}).simulate()
    assert result.steps[-1] == "2001-01-01 03:00"
    assert series(result, "plant") == [0, 4, 4, 2]
    assert result.objectives["x"] == pytest.approx((40 + 80 + 60) * MWH)


def test_seepage_rejoins_the_river():
    nodes = {
        "lake": lake(loss=2, loss_to="reach"),
        "gate": Irrigation(demand=1, loss_share=0.5, loss_to="sea"),
        "reach": Reach(loss_share=0.25, loss_to="spring", to="sea"),
        "spring": Junction(),
        "sea": Junction(),
    }
    result = run(nodes, gate=1)
    assert series(result, "lake", "seepage") == [2, 2, 0]
    assert (series(result, "sea"), series(result, "spring")) == ([2, 1.5, 0], [0.5, 0.5, 0])


@pytest.mark.parametrize("kind", [Reach, Junction])
def test_a_losing_reach_takes_no_more_than_arrives(kind):
    nodes = {"top": Junction(inflow=[5, 1, 0], to="low"), "low": kind(inflow=[-2, -2, 1])}
    result = run(nodes)
    assert series(result, "low") == [3, 0, 1]
    assert result.credits["low"]["inflow"].tolist() == [[-2, -1, 1]]


def test_water_under_way_at_the_start_has_had_its_loss():
    reach = Reach(inflow=10, initial_flow=10, travel_time=2, loss_share=0.1)
    assert series(run({"reach": reach}), "reach") == [9, 9, 9]


def test_a_rating_counts_a_fish_release_that_joins_the_tailrace_by_a_gauge():
    rating = {"x": [0, 10], "y": [0, 10], "x_unit": "Mm3/day"}
    nodes = {
        "lake": lake(level_curve=LEVELS, inflow=6, to=["gate", "fish", "farm"], spill_to="town"),
        "gate": Turbine(max_flow=9, efficiency=1, tailwater_curve=rating, to="town"),
        "fish": Release(max_flow=9, to="gauge"),
        "farm": Irrigation(demand=3, to="town"),
        "gauge": MinimumFlow(min_flow=0, to="town"),
        "town": FloodPoint(safe_flow=9),
    }
    assert series(run(nodes, steps=1, gate=1, fish=2, farm=3), "gate", "head") == [150 - 3]


def test_look_ahead_keeps_water_for_a_later_minimum_by_storage():
    # The fish get a tenth of the start storage, so ending at 4.05 needs 4.5 and, before that, 5.
    curve = {"x": [0, 10], "y": [0, 1], "y_unit": "Mm3/day"}
    nodes = {
        "lake": lake(initial_storage=10, end_storage=4.05, to=["gate", "fish"]),
        "gate": Release(max_flow=9),
        "fish": Release(max_flow=9, min_flow_curve=curve),
    }
    result = run(nodes, "look-ahead", gate=9, fish=0)
    assert result.feasible
    assert series(result, "lake", "storage") == [5, 4.5, 4.05]


def test_a_plugins_own_setting_keeps_its_name():
    @attrs.frozen(kw_only=True, eq=False)
    class Pond(Storage):
        zones: int = 3
        max_fall: str = "slowly"

    @attrs.frozen(kw_only=True, eq=False)
    class Sluice(Turbine):
        priority: str = "high"
        max_rise: Annotated[Any, Measure("flow")] = 0
        target_power: float = 0.0

    @attrs.frozen(kw_only=True, eq=False)
    class Sampled(Objective):
        every: int = 1

        def score(self, ledger):
            return total(ledger.sum("storage")) * self.every

    nodes = {
        "lake": Pond(capacity=9, initial_storage=9, to="gate"),
        "gate": Sluice(max_flow=3, head=1, efficiency=1),
    }
    result = standard(nodes, constraints={"c": {"kind": Sampled, "every": 2, "at_most": 0}})
    assert (series(result, "gate"), result.violations) == ([3, 3, 3], {"c": 18})


PLANT = {"kind": "turbine", "max_flow": 1, "head": 9, "efficiency": 1}


@pytest.mark.parametrize(
    ("dam", "gate", "message"),
    [
        ({"level_curve": None, "ceiling": "150 m"}, {}, "needs the storage's level_curve"),
        ({"capacity": "250 m"}, {}, "outside the level_curve, which runs from 100 to 200 m"),
        ({"level_curve": None, "max_fall": "1 m"}, {}, "add a level_curve"),
        ({"loss_to": "sea"}, {}, "loss_to is set with no loss"),
        ({}, {"target": "4 MW"}, "target_power"),
        ({}, {"target": 1, "target_power": "1 MW"}, "not both"),
        ({}, {"efficiency_by_flow": BY_FLOW}, "efficiency and efficiency_by_flow"),
        ({}, {"efficiency": None, "efficiency_by_flow": BY_FLOW | {"scale": 100}}, "0.01"),
        ({}, {"max_rise": "1 m3/s per fortnight"}, "is not a duration"),
    ],
)
def test_what_cannot_be_meant_is_refused(dam, gate, message):
    nodes = {"lake": lake(**{"level_curve": LEVELS} | dam), "gate": PLANT | gate, "sea": Junction()}
    with pytest.raises(InputError, match=message):
        study_of(nodes)


def test_a_level_in_a_score_needs_one_storage():
    nodes = {"a": lake(to=(), level_curve=LEVELS), "b": lake(to=(), level_curve=LEVELS)}
    with pytest.raises(InputError, match="needs one storage in 'nodes'"):
        study_of(nodes, objectives={"x": {"kind": "time-in-range", "low": "150 m"}})
