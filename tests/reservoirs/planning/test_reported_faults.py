"""Studies on which a proof was once false or an optimum was missed, with their right values."""

import pytest

from headrace import optimize
from headrace_reservoirs import load_study
from headrace_reservoirs._commands.summary import against_its_bound
from headrace_reservoirs._planning import adviser
from headrace_reservoirs._planning.algebra.solvers.simplex import Simplex
from headrace_reservoirs._planning.formulation import physical_facts
from headrace_reservoirs._planning.formulation import study as formulation
from tests.reservoirs.planning.curved_plants import CurvedPlant
from tests.reservoirs.planning.networks import study, valley
from tests.reservoirs.planning.witnessed import OWN_ERRORS, advice_in

ONCE = {"population": 20, "evaluations": 20, "seed": 1}


@pytest.fixture
def reported(shared_data):
    def solve(name, **options):
        if not (folder := shared_data.parent / "faults" / name).is_dir():
            pytest.skip("needs the reported studies in ../shared/faults, which do not ship")
        result = optimize(load_study(folder), **ONCE | options)
        assert not any(words in remark for words in OWN_ERRORS for remark in result.remarks)
        return result

    return solve


def test_a_dam_that_starts_just_above_dead_storage_is_feasible(reported):
    result = reported("proofs/false-impossible-near-dead")
    assert 233.296 <= result.objectives.item() <= result.proven["energy"]


def test_an_ensemble_in_cubic_metres_is_feasible(reported):
    result = reported("proofs/false-impossible-presolve", population=100, evaluations=25_000)
    assert 0.521 <= result.objectives.item() <= result.proven["o0"]


def test_tiny_scores_keep_their_trade_off(reported):
    result = reported("proofs/false-best-tiny-units", population=100, evaluations=8000)
    assert len(result.objectives) > 50
    assert result.objectives[:, 0].min() == pytest.approx(9.32e-11, rel=0.01, abs=0)
    assert 8.37e-11 <= result.proven["shortage"] <= 9.32e-11
    assert "proven to be the best" not in against_its_bound(result, "shortage")


def test_a_ramp_on_a_level_is_kept_whatever_the_unit_of_volume(reported):
    result = reported("proofs/level-ramp-forgiven-in-m3")
    rise = (5000 - 1500) * 86400 / 64e9 * 13
    assert result.impossible
    assert advice_in(result) == {"lake.max_rise": pytest.approx(rise - 0.05, rel=1e-3)}


def test_rounding_does_not_withdraw_a_bound(reported):
    result = reported("proofs/bound-withdrawn-by-rounding", population=100, evaluations=100)
    assert (result.objectives.item(), result.proven["o0"]) == (0, 0)


def test_a_vast_bound_is_cut_or_left_out(reported):
    result = reported("proofs/vast-bound-river-plant", evaluations=500)
    assert result.objectives.item() == pytest.approx(2 * 181 * 24 / 1000)
    assert result.proven["energy"] is None or result.proven["energy"] <= 29.5


@pytest.mark.filterwarnings("ignore:.*its spill leaves the network")
def test_a_head_that_dips_has_a_bound(reported):
    result = reported("proofs/max-power-dipping-head")
    assert 0 < result.proven["deficit"] <= result.objectives.item()


def town(dam, town, **tables):
    nodes = {
        "dam": {"kind": "storage", "capacity": 400, "to": "town"} | dam,
        "town": {"kind": "irrigation"} | town,
    }
    return study(nodes, time={"step": "monthly", "start": "2021-01-01", "steps": 12}, **tables)


def test_a_limit_on_a_total_is_eased_by_a_total():
    model = town(
        {"initial_storage": 36, "inflow": 5},
        {"demand": 10},
        objectives={"left": {"kind": "storage", "take": "last"}},
        constraints={"supply": {"kind": "deficit", "at_most": 0}},
    )
    result = optimize(model, **ONCE)
    assert advice_in(result) == {"supply": 12 * 10 - 36 - 12 * 5}
    assert result.remarks[-1].endswith("over the whole run.")


def test_a_limit_on_a_negative_score_can_be_eased_below_zero():
    model = town(
        {"initial_storage": 400, "inflow": 9},
        {"demand": 6, "min_flow": 5},
        objectives={"deficit": "deficit"},
        constraints={"net": {"kind": "benefit", "nodes": "town", "price": -1, "at_least": 10}},
    )
    assert advice_in(optimize(model, **ONCE)) == {"net": 10 + 12 * 5}


def test_a_minimum_that_is_a_range_is_named_but_given_no_amount():
    dam = {"initial_storage": 30, "end_storage": 20}
    needs = {"demand": {"min": 2, "max": 10}, "min_share": 1}
    result = optimize(town(dam, needs, objectives={"deficit": "deficit"}), **ONCE)
    assert advice_in(result) == {"dam.end_storage": 20 - (30 - 12 * 2)}
    assert "No amount is known for town.min_flow" in " ".join(result.remarks)


def test_a_ramp_that_holds_a_pump_back_is_not_called_useless_to_ease():
    lake = {"kind": "storage", "capacity": 100, "level_curve": {"x": [0, 100], "y": [0, 100]}}
    nodes = {
        "low": lake | {"initial_storage": 50, "max_fall": "0.01 m/day", "to": ["gate", "pump"]},
        "gate": {"kind": "release", "max_flow": 9, "min_flow": [0.5, 0]},
        "pump": {"kind": "pump", "max_flow": 9, "min_flow": [0, 5], "head": 50, "to": "up"}
        | {"efficiency": 0.9},
        "up": lake | {"initial_storage": 0, "to": "back", "spill_to": "low"},
        "back": {"kind": "release", "max_flow": 9, "to": "low"},
    }
    time = {"step": "daily", "start": "2003-01-01", "steps": 2}
    result = optimize(study(nodes, time=time, objectives={"left": "storage"}), **ONCE)
    assert result.impossible
    assert not any(
        "max_fall" in each for each in result.remarks if each.startswith("It is not enough")
    )


def test_a_licence_leaves_a_linear_study_exact():
    model = town(
        {"initial_storage": 200, "inflow": 40},
        {"demand": 30, "licences": [{"volume": 300}]},
        objectives={"deficit": "deficit"},
    )
    result = optimize(model, **ONCE)
    assert [result.objectives.item(), result.proven["deficit"]] == pytest.approx([360 - 300] * 2)


def test_a_dry_reach_is_told_to_set_its_initial_flow():
    def model(**reach):
        nodes = {
            "dam": {"kind": "storage", "capacity": 99, "initial_storage": 99, "to": "gate"},
            "gate": {"kind": "release", "max_flow": 9, "to": "reach"},
            "reach": {"kind": "reach", "travel_time": 1, "to": "river", **reach},
            "river": {"kind": "minimum-flow", "min_flow": 3},
        }
        return study(nodes, objectives={"left": "storage"})

    result = optimize(model(), **ONCE)
    assert "initial_flow" in result.remarks[1] and ": 3 Mm3 is enough" in result.remarks[1]
    assert not advice_in(result)
    assert optimize(model(initial_flow=3), **ONCE).feasible


@pytest.mark.parametrize("by", ["time", "volume"])
def test_a_share_is_never_bounded_above_one(by):
    sure = {"kind": "reliability", "nodes": "farm", "by": by}
    assert (
        optimize(valley(farm={"demand": 1}, objectives={"sure": sure}), **ONCE).proven["sure"] == 1
    )


def test_a_solver_that_says_infeasible_proves_nothing(monkeypatch):
    monkeypatch.setattr(Simplex, "solve", lambda *_: None)
    result = optimize(valley(river={"min_flow": 5}), seed=1, evaluations=3000)
    assert result.feasible and not result.impossible


def test_nothing_is_proven_if_planning_fails_after_its_proof(monkeypatch):
    monkeypatch.setattr(adviser, "Conflict", None)
    result = optimize(valley(river={"min_flow": 8}), **ONCE)
    assert not result.impossible and "nothing is proven" in " ".join(result.remarks)


def test_nothing_is_proven_from_a_fact_that_a_run_contradicts(monkeypatch):
    def wrong(site, node, algebra, *_):
        yield physical_facts.Inequality(algebra.expression(site.quantities["storage"]), 15.0)

    monkeypatch.setattr(physical_facts, "_near_empty", wrong)
    result = optimize(valley(), **ONCE)
    assert result.feasible and result.proven == {"energy": None}
    assert "left the range that the proof assumes" in result.remarks[0]


def test_nothing_is_proven_of_a_score_that_the_algebra_misreads(monkeypatch):
    as_sum = formulation.final_value_as_sum
    monkeypatch.setattr(formulation, "final_value_as_sum", lambda *given: as_sum(*given) * 0.5)
    result = optimize(valley(), **ONCE)
    assert result.proven == {"energy": None} and "energy had a different value" in result.remarks[0]


def test_the_highest_peak_is_found(reported):
    result = reported("optimum/unbounded-highest", population=100, evaluations=25_000)
    assert result.objectives.item() >= 17.45


def test_a_minimum_head_does_not_trap_the_search(reported):
    assert reported("optimum/worse-min-head").objectives.item() >= 4_014_895


def test_the_default_keeps_what_an_unaided_search_finds(reported):
    result = reported("optimum/worse-than-unaided", population=100, evaluations=1000)
    assert result.objectives[:, 1].max() >= 0.997 * 5.55


@pytest.mark.parametrize("seed", [0, 14])
def test_a_curved_plant_earns_what_a_plain_dynamic_programme_does(seed):
    plant = CurvedPlant(seed, steps=12)
    result = optimize(plant.study(), **ONCE)
    assert 0.997 * plant.best(401, 101) <= result.objectives.item() <= result.proven["income"]
