"""Each kind of node, on cases small enough to work by hand."""

import numpy as np
import pytest

from headrace import InputError
from headrace_reservoirs import (
    Diversion,
    FloodPoint,
    Inflow,
    Irrigation,
    Junction,
    MinimumFlow,
    Reach,
    Release,
    Storage,
    Study,
    Turbine,
)

UNITS = {"volume": "Mm3", "flow": "Mm3", "level": "m", "area": "km2", "depth": "m"}
MWH = 2.725  # from one Mm3 falling one metre


def study_of(nodes, steps=3, step="daily", **tables):
    anything = {"kind": "benefit", "price": 1, "nodes": next(iter(nodes))}
    time = {"step": step, "start": "2001-01-01", "steps": steps}
    return Study(nodes, time=time, units=UNITS, **{"objectives": {"x": anything}} | tables)


def run(nodes, handling="curtail", steps=3, **schedule):
    return study_of(nodes, steps).simulate(schedule=schedule, handling=handling)


def series(simulation, node, quantity="flow"):
    return pytest.approx(simulation.quantities[node][quantity][0].tolist())


def lake(**settings):
    return Storage(**{"capacity": 10, "initial_storage": 5, "to": "gate"} | settings)


def test_outlets_get_their_minimums_first_and_then_draw_in_order():
    nodes = {
        "lake": lake(initial_storage=10, dead_storage=1, to=["farm", "gate"]),
        "farm": Irrigation(demand=4),
        "gate": Release(min_flow=1, max_flow=9),
    }
    result = run(nodes, farm=4, gate=2)
    assert series(result, "farm") == [4, 2, 0]
    assert series(result, "gate") == [2, 1, 0]
    assert result.violations_frame().values.tolist() == [
        ["1", 3, "2001-01-03", "gate", "min_flow", 1]
    ]


@pytest.mark.parametrize(
    ("handling", "flows", "violations"),
    [
        (
            "exact",
            [5, 3, 0],
            {"lake.end_storage": 5, "lake.dead_storage": 3, "gate.max_flow": 1, "gate.min_flow": 1},
        ),
        ("curtail", [4, 1, 0], {"lake.end_storage": 2, "gate.min_flow": 1}),
        ("look-ahead", [1, 1, 1], {}),
    ],
)
def test_the_three_handlings(handling, flows, violations):
    nodes = {"lake": lake(end_storage=2), "gate": Release(min_flow=1, max_flow=4)}
    result = run(nodes, handling, gate=[5, 3, 0])
    assert series(result, "gate") == flows
    assert result.violations == pytest.approx(violations)


def test_look_ahead_releases_early_what_cannot_be_spilled():
    nodes = {"lake": lake(inflow=[0, 0, 12], spill=False), "gate": Release(max_flow=3)}
    assert series(run(nodes, "look-ahead", gate=0), "gate") == [1, 3, 3]
    assert run(nodes, "curtail", gate=0).violations == {"lake.ceiling": 7}


@pytest.mark.parametrize("spill", [True, False])
def test_look_ahead_lands_on_an_exact_end_storage(spill):
    nodes = {
        "lake": lake(inflow=1, end_storage=3, end_rule="equal", spill=spill),
        "gate": Release(max_flow=2),
    }
    assert series(run(nodes, "look-ahead", gate=0), "gate") == [1, 2, 2]
    assert series(run(nodes, "look-ahead", gate=2), "gate") == [2, 2, 1]


def test_look_ahead_keeps_water_for_a_demand_that_outranks_the_turbine():
    nodes = {
        "lake": lake(to=["farm", "gate"]),
        "farm": Irrigation(demand=[0, 0, 3]),
        "gate": Release(max_flow=9),
    }
    result = run(nodes, "look-ahead", farm=[0, 0, 3], gate=9)
    assert (series(result, "gate"), series(result, "farm")) == ([2, 0, 0], [0, 0, 3])


@pytest.mark.parametrize(("through", "turbine", "spill"), [(True, 4, 1), (False, 0, 5)])
def test_spill_goes_through_free_turbines_unless_turned_off(through, turbine, spill):
    nodes = {"lake": lake(inflow=8, ceiling=8), "gate": Turbine(max_flow=4, head=1, efficiency=1)}
    result = study_of(nodes, 1, policy={"spill_through_turbines": through}).simulate([0])
    assert (series(result, "gate"), series(result, "lake", "spill")) == ([turbine], [spill])


@pytest.mark.parametrize(("run_of_river", "variables"), [(True, 3), (False, 6)])
def test_a_run_of_river_plant_needs_no_variables_unless_turned_off(run_of_river, variables):
    nodes = {
        "lake": lake(),
        "gate": Release(max_flow=4, to="plant"),
        "plant": Turbine(max_flow=1, head=1, efficiency=1),
    }
    assert (
        len(study_of(nodes, policy={"run_of_river": run_of_river}).to_problem().bounds) == variables
    )


def test_evaporation_is_at_the_mean_storage():
    # The area equals the storage, so end = 5 - 0.2 x (5 + end) / 2.
    nodes = {"lake": lake(to=(), area_curve={"x": [0, 10], "y": [0, 10]}, evaporation=0.2)}
    assert series(run(nodes, steps=1), "lake", "storage") == [4.5 / 1.1]


@pytest.mark.parametrize("handling", ["curtail", "look-ahead"])
def test_evaporation_goes_below_dead_storage_but_not_below_zero_and_draws_no_release(handling):
    flat = {"x": [0, 10], "y": [2, 2]}
    nodes = {
        "upper": lake(),
        "gate": Release(max_flow=9, to="lower"),
        "lower": lake(to="out", dead_storage=4, area_curve=flat, evaporation=1),
        "out": Release(max_flow=9),
    }
    result = run(nodes, handling, gate=0, out=9)
    assert series(result, "lower", "storage") == [3, 1, 0]
    assert series(result, "gate") == series(result, "out").expected == [0, 0, 0]
    assert result.feasible


def test_losses_and_negative_net_inflow_take_only_what_there_is():
    result = run({"lake": lake(to=(), inflow=[-1, -9, 1], loss=2)})
    assert series(result, "lake", "storage") == [2, 0, 0]
    assert result.debits["lake"]["loss"].tolist() == [[2, 0, 1]]


def test_a_rule_curve_draws_a_share_down_within_the_outlets_capacity():
    gate = Release(max_flow_curve={"x": [0, 10], "y": [0, 2], "y_unit": "Mm3/day"})
    nodes = {"lake": lake(initial_storage=10, rule_curve=5, drawdown_share=0.5), "gate": gate}
    assert series(run(nodes, gate=0), "gate") == [2, 1.5, 0.75]
    assert run(nodes, "exact", gate=[2, 1.5, 0.5]).violations == pytest.approx(
        {"lake.rule_curve": 0.25}
    )


def test_a_minimum_flow_curve_raises_small_requests():
    gate = Release(max_flow=9, min_flow_curve={"x": [0, 10], "y": [0, 2], "y_unit": "Mm3/day"})
    assert series(run({"lake": lake(), "gate": gate}, gate=[0, 2, 0]), "gate") == [1, 2, 0.4]


@pytest.mark.parametrize(("text", "volume"), [("50% live", 6), ("50 % of gross", 5)])
def test_a_percentage_says_of_what(text, volume):
    nodes = {"lake": lake(to=(), dead_storage=2, initial_storage=text)}
    assert series(run(nodes, steps=1), "lake", "storage") == [volume]
    with pytest.raises(InputError, match='"80% live" or "80% gross"'):
        run({"lake": lake(to=(), initial_storage="50%")})


@pytest.mark.parametrize(
    ("settings", "energy"),
    [
        ({"head": 20}, 20),
        ({"head_curve": {"x": [0, 10], "y": [0, 100]}}, 40),
        ({"tailwater": 110}, 30),
        ({"tailwater": 150}, 0),
        ({"tailwater_curve": {"x": [0, 4], "y": [100, 108], "x_unit": "Mm3/day"}}, 36),
        ({"tailwater_reservoir": "lower"}, 80),
        ({"head": 20, "min_head": 21}, 0),
        ({"head": 20, "min_head": 20}, 20),
        ({"head": 20, "max_power": "1 MW"}, 24 / MWH),
    ],
)
def test_energy_under_each_kind_of_head(settings, energy):
    # Two units pass at half efficiency. The mean levels are 140 above and 60 below.
    nodes = {
        "lake": lake(level_curve={"x": [0, 10], "y": [100, 200]}),
        "gate": Turbine(max_flow=9, efficiency=0.5, to="lower", **settings),
        "lower": lake(to=(), level_curve={"x": [0, 10], "y": [0, 100]}),
    }
    assert series(run(nodes, steps=1, gate=2), "gate", "energy") == [energy * MWH]


def test_a_diversion_and_a_farm_lose_return_and_pass_on():
    nodes = {
        "river": Inflow(inflow=[10, 3, 0], to="weir"),
        "weir": Diversion(max_flow=4, loss_share=0.25, divert_to="farm", to="sea"),
        "farm": Irrigation(demand=2.5, return_share=0.2, return_to="drain", to="sea"),
        "drain": Junction(to="sea"),
        "sea": Junction(),
    }
    result = run(nodes)
    assert series(result, "farm", "deficit") == [0, 0.25, 2.5]
    assert series(result, "drain") == [0.5, 0.45, 0]
    assert series(result, "sea") == [6 + 0.5 + 0.5, 0.45, 0]
    assert series(run(nodes, weir=1), "farm") == [0.75, 0.75, 0]


@pytest.mark.parametrize(
    ("time", "flows", "in_transit"),
    [
        (0, [8, 0, 4], [0, 0, 0]),
        (2, [2, 2, 8], [10, 8, 4]),
        (1.25, [2, 6.5, 2], [8.5, 2, 4]),
        ("6 hours", [6.5, 2, 3], [2, 0, 1]),
    ],
)
def test_a_reach_delays_its_flow(time, flows, in_transit):
    result = run({"reach": Reach(inflow=[8, 0, 4], travel_time=time, initial_flow=2)})
    assert (series(result, "reach"), series(result, "reach", "in_transit")) == (flows, in_transit)


def test_a_travel_time_follows_the_true_length_of_each_month():
    study = study_of({"reach": Reach(inflow=[31, 56, 0], travel_time="7 days")}, step="monthly")
    assert series(study.simulate(), "reach") == [24, 7 + 42, 14]


def test_a_reach_that_delays_the_rate_books_the_water_this_makes():
    reach = Reach(inflow=[31, 56, 0], travel_time=1, delays="rate")
    result = study_of({"reach": reach}, step="monthly").simulate()
    assert series(result, "reach") == [0, 28, 62]
    assert result.credits["reach"]["rate_adjustment"][0] == pytest.approx([0, -3, 6])


def test_look_ahead_keeps_minimum_releases_with_no_dead_storage():
    nodes = {"lake": lake(), "gate": Release(min_flow=1, max_flow=9)}
    assert series(run(nodes, "look-ahead", gate=9), "gate") == [3, 1, 1]


def test_flow_limits_on_a_river():
    nodes = {
        "fish": MinimumFlow(inflow=[1, 5, 9], min_flow=3, to="town"),
        "town": FloodPoint(safe_flow=4, required=True),
    }
    assert run(nodes).violations == {"fish.min_flow": 2, "town.safe_flow": 6}


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"kind": "energy"}, 17 * 10 * MWH / 1000),
        ({"kind": "energy", "per": "year"}, 17 * 10 * MWH / 1000 * 365.25 / 6),
        ({"kind": "firm-power"}, 10 * MWH / 24),
        ({"kind": "revenue", "price": [1, 0, 0, 0, 0, 2]}, (4 + 2) * 10 * MWH),
        ({"kind": "benefit", "prices": {"farm": 2, "plant": -1}}, 2 * 16 - 17),
        ({"kind": "deficit", "per": "step"}, 8 / 6),
        ({"kind": "squared-deficit"}, 4 + 9 + 9),
        ({"kind": "reliability"}, 3 / 6),
        ({"kind": "reliability", "by": "volume"}, 16 / 24),
        ({"kind": "resilience"}, 2 / 3),
        ({"kind": "vulnerability"}, 3),
        ({"kind": "peak-flow", "nodes": ["town", "farm"]}, 9e6 / 86_400),
        ({"kind": "flood-excess"}, 4),
        ({"kind": "spill"}, 21),
    ],
)
def test_objectives_by_hand(objective, value):
    nodes = {
        "lake": lake(to=(), inflow=[4, 2, 1, 9, 4, 1], initial_storage=10, spill_to="town"),
        "town": FloodPoint(safe_flow=5, to="plant"),
        "plant": Turbine(max_flow=5, head=10, efficiency=1, to="farm"),
        "farm": Irrigation(demand=4),
    }
    found = study_of(nodes, 6, objectives={"x": objective}).simulate().objectives["x"]
    assert found == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "value"), [("reliability", 1), ("resilience", 1), ("vulnerability", 0)]
)
def test_scores_with_no_failure(kind, value):
    study = study_of({"farm": Irrigation(inflow=5, demand=[0, 1, 5])}, objectives={"x": kind})
    assert study.simulate().objectives == {"x": value}


def test_any_objective_can_be_a_constraint():
    nodes = {"farm": Irrigation(inflow=[1, 2, 3], demand=3)}
    constraints = {
        "loose": {"kind": "deficit", "at_most": 3},
        "tight": {"kind": "reliability", "at_least": 0.5},
    }
    violations = study_of(nodes, constraints=constraints).simulate().violations
    assert violations == pytest.approx({"tight": 0.5 - 1 / 3})


def test_the_balance_table_adds_up():
    nodes = {"lake": lake(inflow=3, loss=0.5), "gate": Irrigation(demand=2)}
    table = run(nodes, gate=[1, 2, 2]).balance_frame().set_index("node").loc["lake"]
    assert table["end_storage"].tolist() == [6.5, 7, 7.5]
    assert np.allclose(
        table.eval("start_storage + inflow - loss - passed_on"), table["end_storage"]
    )


@pytest.mark.parametrize("handling", ["curtail", "look-ahead"])
def test_a_rule_curve_holds_whatever_it_costs_the_end_storage(handling):
    nodes = {"lake": lake(rule_curve=2, end_storage=5), "gate": Release(max_flow=9)}
    assert run(nodes, handling, gate=0).violations == {"lake.end_storage": 3}


def test_look_ahead_takes_an_outlets_capacity_at_the_start_of_the_step():
    # Ending at 8 from a start of s needs s + 6 - s / 4 <= 8, so s <= 8 / 3.
    gate = Release(max_flow_curve={"x": [0, 20], "y": [0, 5], "y_unit": "Mm3/day"})
    nodes = {
        "lake": lake(inflow=[0, 0, 6], initial_storage=4, end_storage=8, end_rule="equal"),
        "gate": gate,
    }
    result = run(nodes, "look-ahead", gate=0)
    assert result.feasible
    assert result.quantities["lake"]["storage"][0, 1] == pytest.approx(8 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "flows"),
    [
        ("gate\n1\n2\n0.5", [1, 2, 0.5]),
        ("Date,Gate,Remarks\n1 Jan 2001,1,\n2 Jan 2001,2,ok\n3 Jan 2001,0.5,", [1, 2, 0.5]),
        ("period;gate (m3/s)\n1;10\n2;20\n3;0", [0.864, 1.728, 0]),
        ("date,gate\n,m3/s\n2001-01-03,0\n2001-01-01,10\n2001-01-02,20", [0.864, 1.728, 0]),
    ],
)
def test_a_schedule_is_read_in_the_unit_and_at_the_dates_it_states(tmp_path, text, flows):
    (tmp_path / "plan.csv").write_text(text)
    study = study_of({"lake": lake(), "gate": Release(max_flow=9)})
    assert series(study.simulate(schedule=tmp_path / "plan.csv"), "gate") == flows


def test_a_misspelt_outlet_in_a_schedule_is_not_passed_over(tmp_path):
    (tmp_path / "plan.csv").write_text("gates\n1\n2\n3")
    with pytest.raises(InputError, match="did you mean 'gate'"):
        study_of({"lake": lake(), "gate": Release(max_flow=9)}).simulate(
            schedule=tmp_path / "plan.csv"
        )
