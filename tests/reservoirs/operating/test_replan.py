"""Re-planning, against hand calculations, optimal schedules and a programme written by hand."""

import numpy as np
import pytest

import headrace
from headrace import InputError
from headrace_reservoirs import Study, load_study
from headrace_reservoirs._operating.plan.linear import LinearPlanner
from tests.reservoirs.operating import plain_folsom
from tests.reservoirs.operating.rivers import UNITS, dam

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ON = "2001-03-01"


def cascade(seed, policy, steps=12, plant=(), volume="Mm3"):
    """Two dams with a reach between them, ramps, prices and end storages."""
    rng = np.random.default_rng(seed)

    def lake(inflow, capacity, outlet, below):
        given = {"values": rng.uniform(0, inflow, steps), "unit": "Mm3"}
        half = f"{capacity / 2} Mm3"
        sizes = {"capacity": f"{capacity} Mm3", "initial_storage": half, "end_storage": half}
        levels = {"x": [0, capacity / 3, capacity], "y": [100, 115, 124], "x_unit": "Mm3"}
        settings = {"inflow": given, "forecast": "perfect", "level_curve": levels, **sizes}
        return {"kind": "storage", **settings, "to": outlet, "spill_to": below}

    def turbine(most, below):
        limits = {"max_flow": most, "max_rise": 2, "max_fall": 2.5, "initial_flow": 3}
        return {"kind": "turbine", "efficiency": 0.9, "to": below, **limits} | (
            dict(plant) or {"head": 40}
        )

    nodes = {
        "upper": lake(8, 40, "one", "reach"),
        "one": turbine(9, "reach"),
        "reach": {"kind": "reach", "travel_time": 1.5, "initial_flow": 3, "to": "lower"},
        "lower": lake(2, 20, "two", "river"),
        "two": turbine(12, "river"),
        "river": {"kind": "minimum-flow", "min_flow": 1.5},
    }
    return Study(
        nodes,
        time={"step": "daily", "start": ON, "steps": steps},
        units=UNITS | {"volume": volume},
        objectives={"revenue": {"kind": "revenue", "price": rng.uniform(10, 90, steps)}},
        policy=policy,
    )


def optimum(study):
    return headrace.optimize(study, evaluations=200, seed=1).objectives.max()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_perfect_forecast_to_the_end_gives_the_optimal_schedule(seed):
    run = cascade(seed, "replan").simulate()
    assert run.feasible
    assert not run.notes
    assert run.objectives["revenue"] == pytest.approx(optimum(cascade(seed, "schedule")), rel=1e-7)


@pytest.mark.parametrize("volume", ["m3", "km3"])
def test_the_plans_do_not_depend_on_the_unit(volume):
    own, other = (cascade(2, "replan", 6, volume=unit).simulate() for unit in ("Mm3", volume))
    assert other.feasible
    assert other.objectives == pytest.approx(own.objectives, rel=1e-7)


def test_with_a_varying_head_and_a_power_limit_it_is_as_good_as_a_schedule():
    plant = {"tailwater": 80, "max_power": 28}
    run = cascade(3, "replan", 6, plant).simulate()
    assert run.feasible
    assert run.objectives["revenue"] >= 0.999 * optimum(cascade(3, "schedule", 6, plant))


def test_the_first_release_serves_the_wettest_member():
    # 50 + 74 must come down to 100 in three steps, and the later two can pass 20.
    today = dam([[0.0, 0, 0], [0, 0, 74]]).operate(ON)
    assert today.releases == pytest.approx({"gates": 4})
    assert today.risks["river above the safe flow"] == 0
    scaled = {"kind": "replan", "weights": {"flood": 1000, "stored": 1}, "forecast_scale": 1.5}
    today = dam([[0.0, 0, 0], [0, 0, 74]], policy=scaled).operate(ON)
    assert today.reasons == {"gates": "limited by gates.max_flow"}
    assert today.risks["river above the safe flow"] == 0.5


def test_the_expected_state_is_of_the_forecast_as_it_was_issued():
    scaled = {"kind": "replan", "weights": {"flood": 1000, "stored": 1}, "forecast_scale": 2}
    today = dam([[2.0, 0], [6, 0]], policy=scaled).operate(ON)
    assert today.state.values["dam.storage"] == pytest.approx(50 + 4)


def test_a_full_reservoir_releases_ahead_though_a_spill_would_seem_to_do_the_same():
    today = dam([[6.0, 0, 0], [6, 10, 13]], dam={"initial_storage": 100}).operate(ON)
    assert today.releases["gates"] == pytest.approx(9)


def test_a_limit_that_a_member_cannot_keep_is_broken_least_and_said():
    study = dam(
        [[0.0, 0, 0], [0, 0, 90]],
        river={"required": True},
        objectives={"s": "storage"},
        policy="replan",
    )
    today = study.operate(ON)
    assert today.releases["gates"] == pytest.approx(10)
    assert today.risks["river.safe_flow"] == 0.5
    assert any("No plan keeps river.safe_flow" in note for note in today.notes)
    assert any("could not keep river.safe_flow" in note for note in study.simulate().notes)


@pytest.mark.parametrize(
    ("settings", "release", "warns"),
    [
        ({}, 50, True),
        ({"water_value": {"dam": 3}}, 0, False),
        ({"water_value_curve": {"dam": {"x": [0, 100], "y": [5, -5]}}}, 20, False),
        ({"target_storage": {"dam": "35% live"}}, 15, False),
    ],
)
def test_the_water_left_at_the_horizon(settings, release, warns):
    """Water sells at 2 today and 1 later. The curve's value falls to 2 at a storage of 30."""
    sales = {"sales": {"kind": "benefit", "nodes": ["gates"], "price": [2, 1, 1]}}
    policy = {"kind": "replan", **settings}
    today = dam([[0.0] * 3], gates={"max_flow": 80}, objectives=sales, policy=policy).operate(ON)
    assert today.releases["gates"] == pytest.approx(release, abs=1e-6)
    assert any("empties it" in note for note in today.notes) == warns


def test_squared_deficits_share_a_shortage_evenly():
    nodes = {
        "dam": {"kind": "storage", "inflow": [0.0] * 4, "forecast": "perfect", "to": "farm"}
        | {"capacity": 30, "initial_storage": 20},
        "farm": {"kind": "irrigation", "demand": [8, 6, 8, 6]},
    }
    time = {"step": "numbered", "steps": 4}
    run = Study(nodes, time=time, objectives={"x": "squared-deficit"}, policy="replan").simulate()
    assert run.quantities["farm"]["deficit"][0] == pytest.approx([2] * 4, abs=1e-3)


def test_a_linear_programme_is_built_once_though_demands_and_ceilings_vary(monkeypatch):
    built, make = [], LinearPlanner.__init__
    monkeypatch.setattr(LinearPlanner, "__init__", lambda *given: built.append(make(*given)))
    rng = np.random.default_rng(0)
    varying = {"dam": {"ceiling": rng.uniform(60, 90, 9)}, "gates": {"min_flow": rng.random(9)}}
    study = dam([[9.0, 9, 9], [2, 30, 20]], steps=9, **varying)
    warm = study.simulate()
    # The first plan has no last inflow, and the last two are shorter.
    assert len(built) <= 4
    for step in range(1, 7):
        cold = study.operate(start=warm.state_at(warm.steps[step]))
        assert cold.releases["gates"] == pytest.approx(warm.quantities["gates"]["flow"][0, step])


def test_ctrl_c_keeps_the_steps_that_are_done():
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    study = dam([[9.0, 40, 9]], steps=5)
    part, whole = study.hindcast(on_progress=stop), study.hindcast()
    assert (part.is_complete, len(part.run.steps)) == (False, 2)
    assert list(whole.runs) == ["re-planning", "standard policy", "perfect foresight"]
    assert study.simulate(start=part.run.state).state.values == pytest.approx(
        whole.run.state.values
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"policy": "replan"}, "'flood' has no weight"),
        ({"policy": {"kind": "replan", "weights": {"flod": 1}}}, "did you mean 'flood'"),
        ({"dam": {"forecast": None}}, "replan needs a forecast"),
        ({"baseline": {"policy": "replan"}}, "a baseline cannot re-plan"),
        ({"gates": {"forecast": "perfect"}}, "no inflow of its own"),
    ],
)
def test_a_study_that_cannot_be_planned_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        dam([[1.0]], **tables)


def test_folsoms_flood_is_planned_as_by_hand(shared_data):
    study = load_study(shared_data / "folsom-forecasts" / "study.toml")
    releases, storages, _ = plain_folsom.replan(2016, 1.55)
    for day in (63, 64, 67):
        today = study.operate(study.time.labels[day], storage={"folsom": storages[day - 1]})
        assert today.releases["gates"] == pytest.approx(releases[day], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("count", "other", "best"),
    [
        ({"kind": "reliability"}, "storage", 1),
        ({"kind": "reliability", "by": "year"}, "storage", 1),
        ({"kind": "time-in-range", "low": 33.3}, "deficit", 1),
        ({"kind": "days-below", "storage": 33.3}, "deficit", 0),
    ],
)
def test_a_plan_that_stops_at_a_threshold_is_not_counted_as_failing(seed, count, other, best):
    # The other objective pushes each plan to the threshold, which it can keep in every step.
    rng = np.random.default_rng(seed)
    demand = rng.uniform(1, 3, 24) if other == "storage" else rng.uniform(20, 30, 24)
    lake = {"capacity": 1000, "initial_storage": 50, "forecast": "perfect", "to": "town"}
    study = Study(
        {
            "dam": {"kind": "storage", "inflow": rng.uniform(3, 9, 24), **lake},
            "town": {"kind": "irrigation", "demand": demand},
        },
        time={"step": "monthly", "start": "2001-01-01", "steps": 24},
        units={"volume": "Mm3", "flow": "Mm3"},
        objectives={"count": count, "other": other},
        constraints={"kept": {**count, "at_least": 1}} if best else {},
        policy={"kind": "replan", "horizon": 3, "weights": {"count": 100, "other": 1}},
    )
    assert study.hindcast().run.objectives["count"] == best
