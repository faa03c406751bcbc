"""Marginal values, against hand calculations and against solving again."""

import numpy as np
import openpyxl
import pytest

import headrace
from headrace import InputError
from headrace_reservoirs import Study, load_study
from tests.reservoirs.design.resolving import comparisons, linear_study

ONCE = {"population": 10, "evaluations": 10, "seed": 1}


def dam_and_river(unit="Mm3", dam=(), **tables):
    """The plant is full in the dear month, and the river's minimum runs through it in the cheap."""
    nodes = {
        "dam": {"kind": "storage", "capacity": "50 Mm3", "initial_storage": "20 Mm3", "to": "plant"}
        | dict(dam),
        "plant": {"kind": "turbine", "head": "100 m", "efficiency": 1, "to": "river"}
        | {"max_flow": "10 Mm3/day"},
        "river": {"kind": "minimum-flow", "min_flow": "2 Mm3/day"},
    }
    return Study(
        nodes,
        time={"step": "daily", "start": "2001-01-01", "steps": 3},
        units={"volume": unit},
        **{"objectives": {"revenue": {"kind": "revenue", "price": [90, 50, 20]}}} | tables,
    )


@pytest.mark.parametrize(("unit", "per_mm3"), [("Mm3", 1), ("m3", 1e6), ("km3", 1e-3)])
def test_values_by_hand_in_any_unit(unit, per_mm3):
    study = dam_and_river(unit, dam={"spill_to": "river"})
    values = study.marginal_values(np.array([10, 8, 2]) * per_mm3)
    # The last Mm3 goes through the plant on the second day. It gives 272.5 MWh.
    np.testing.assert_allclose(values.water["dam"] * per_mm3, 272.5 * 50)
    costs = {name: (x.eased_by, x.unit, round(x.cost, 3)) for name, x in values.limits.items()}
    assert costs == {
        "plant.max_flow": ("raising", "m3/s", round(0.0864 * 272.5 * (90 - 50), 3)),
        "river.min_flow": ("lowering", "m3/s", round(0.0864 * 272.5 * (50 - 20), 3)),
    }
    assert values.limits["river.min_flow"].by_step.nonzero()[0].tolist() == [2]
    assert not values.is_local and len(values.notes) == 1


def test_a_poor_schedule_and_limits_that_bind_together_are_noted():
    study = dam_and_river(dam={"spill_to": "river", "dead_storage": 1, "min_storage": 1})
    values = study.marginal_values([5, 5, 5])
    assert "better than this one by 134,000" in values.notes[1]
    assert "binds together with another limit. Easing it alone gains nothing" in values.notes[2]
    assert values.limits.keys() == {"plant.max_flow", "river.min_flow"}


def test_on_a_linear_study_each_value_lies_between_the_differences():
    study = linear_study(1)
    result = headrace.optimize(study, **ONCE)
    limits = ("plant.max_power", "pump.max_flow", "farm.min_share")
    found = comparisons(study, result.variables[result.choose()], "revenue", [4], limits)
    _, values, less, more = map(np.array, zip(*found, strict=True))
    assert np.count_nonzero(values) >= 2
    assert (values <= less + 1e-3 * abs(less) + 1).all()
    assert (values >= more - 1e-3 * abs(more) - 1).all()


def test_hirakud_has_local_values_that_agree_in_both_objectives():
    study = load_study("hirakud")
    result = headrace.optimize(study, **ONCE)
    energy, deficit = (study.marginal_values(result.variables[5], x) for x in result.senses)
    rate = deficit.trade_offs["energy_GWh"]
    assert energy.is_local and rate * energy.trade_offs["squared_deficit"] == pytest.approx(1, 1e-2)
    np.testing.assert_allclose(deficit.water["hirakud"], rate * energy.water["hirakud"], 1e-2)
    # More water is worth nothing while the reservoir spills.
    spills = study.simulate(result.variables[5]).quantities["hirakud"]["spill"][0] > 1
    assert spills.any() and not energy.water["hirakud"][spills].any()


@pytest.mark.parametrize(
    ("tables", "variables", "reason"),
    [
        ({"objectives": {"x": "reliability"}}, [10, 8, 2], "it counts failures"),
        ({"policy": "standard"}, [], "has another policy"),
        ({}, [10, 10, 0], "breaks a limit"),
    ],
)
def test_it_says_why_values_are_not_known(tables, variables, reason):
    with pytest.raises(InputError, match=f"are not known, because .*{reason}"):
        dam_and_river(dam={"spill_to": "river"}, **tables).marginal_values(variables)


def test_the_workbook_has_the_sizes_and_the_values(tmp_path):
    study = dam_and_river(dam={"spill_to": "river", "initial_storage": {"min": 10, "max": 20}})
    study.save_workbook(headrace.optimize(study, **ONCE), path := tmp_path / "best.xlsx")
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    assert sheets["Sizes"][1] == ("dam.initial_storage", "Mm3", 20, 10, 20, 10)
    assert sheets["Water values"][1][2] == pytest.approx(272.5 * 50)
    gains = {row[2]: row[5] for row in sheets["Limit costs"]}
    assert gains["dam.initial_storage"] == pytest.approx(272.5 * 50)
