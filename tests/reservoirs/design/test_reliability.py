"""Sizing a dam for a reliability, against a plain water balance."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace import InputError, optimize
from headrace_reservoirs import Study

YEARS, DEMAND = 10, 10.0
BY_YEAR = {"kind": "reliability", "by": "year"}


def inflows(seed):
    rng = np.random.default_rng(seed)
    season = 1 + 0.9 * np.cos(np.arange(12) * np.pi / 6)
    return (rng.uniform(5, 16, (YEARS, 1)) * season).ravel()


def dam(inflow, capacity, scale=1.0, **tables):
    lake = {"inflow": inflow * scale, "capacity": capacity, "initial_storage": "100% gross"}
    nodes = {
        "dam": {"kind": "storage", "to": "town", **lake},
        "town": {"kind": "irrigation", "demand": DEMAND * scale},
    }
    usual = {
        "time": {"step": "monthly", "start": "2001-10-01", "steps": len(inflow)},
        "units": {"volume": "Mm3", "flow": "Mm3"},
        "policy": {"kind": "standard"},
        "objectives": {"years": BY_YEAR},
    }
    return Study(nodes, **usual | tables)


def share_of_good_years(inflow, capacity):
    storage, failing = capacity, set()
    for month, volume in enumerate(inflow):
        storage += volume - DEMAND
        if storage < 0:
            failing.add(month // 12)
        storage = min(max(storage, 0), capacity)
    return 1 - len(failing) / np.ceil(len(inflow) / 12)


@pytest.mark.parametrize(("seed", "months", "scale"), [(0, 120, 1), (1, 116, 1e-9), (2, 120, 1e9)])
def test_reliability_by_year_counts_the_years_with_no_deficit(seed, months, scale):
    inflow, found = inflows(seed)[:months], set()
    for capacity in (25, 40, 60, 90, 400):
        share = dam(inflow, capacity * scale, scale).simulate().objectives["years"]
        assert share == pytest.approx(share_of_good_years(inflow, capacity))
        found.add(share)
    assert len(found) > 2


def test_the_dam_for_80_percent_of_years_is_that_of_a_bisection():
    inflow, low, high = inflows(0), 1.0, 400.0
    for _ in range(40):
        middle = (low + high) / 2
        is_enough = share_of_good_years(inflow, middle) >= 0.8
        low, high = (low, middle) if is_enough else (middle, high)
    study = dam(
        inflow,
        {"min": 1, "max": 400},
        objectives={"size": {"kind": "size", "of": "dam.capacity"}},
        constraints={"years": {**BY_YEAR, "at_least": 0.8}},
    )
    result = optimize(study, evaluations=3000, seed=1)
    assert result.objectives[0, 0] == pytest.approx(high, rel=1e-3)
    assert result.proven["size"] <= high


def least_deficit(inflow, capacity, failing_years):
    """The variables are the supplies, and then the spills."""
    count, so_far = len(inflow), np.tril(np.ones((len(inflow), len(inflow))))
    out, come = np.hstack((so_far, so_far)), np.cumsum(inflow)
    supplies = [(0 if month // 12 in failing_years else DEMAND, DEMAND) for month in range(count)]
    answer = linprog(
        np.repeat([-1.0, 0.0], count),
        np.vstack((out, -out)),
        np.concatenate((capacity + come, -come)),
        bounds=supplies + [(0, None)] * count,
    )
    return count * DEMAND + answer.fun if answer.success else np.inf


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_schedule_keeps_a_share_of_years_wherever_some_choice_of_years_can(seed):
    inflow = inflows(seed)[:72]
    for failures in range(7):
        choices = itertools.combinations(range(6), failures)
        if (best := min(least_deficit(inflow, 35, years) for years in choices)) < np.inf:
            break
    study = dam(
        inflow,
        35,
        policy={"kind": "schedule"},
        objectives={"deficit": "deficit"},
        constraints={"years": {**BY_YEAR, "at_least": 1 - failures / 6}},
    )
    result = optimize(study, evaluations=1000, seed=1)
    assert failures and result.objectives[0, 0] == pytest.approx(best, rel=1e-4)
    assert result.proven["deficit"] <= best * (1 + 1e-9)


def test_settings_that_cannot_count_years_are_not_taken_silently():
    each_year = {"kind": "reliability", "at_least": 1, "every": "year"}
    with pytest.warns(UserWarning, match='share .* only one member.*by = "year"'):
        dam(inflows(0), 50, constraints={"supply": each_year | {"share": 0.9}})
    with pytest.warns(UserWarning, match="aggregate .* only one member"):
        dam(inflows(0), 50, objectives={"dry": {"kind": "deficit", "aggregate": "worst"}})
    with pytest.raises(InputError, match="remove 'every'"):
        dam(inflows(0), 50, constraints={"supply": each_year | {"by": "year"}}).simulate()


DRY_DAM = """
    time = { step = "monthly", start = 2001-01-01, steps = 4 }
    units = { volume = "Mm3", flow = "Mm3", area = "km2" }
    policy = { kind = "standard" }
    nodes.town = { kind = "irrigation", demand = 10 }
    objectives.capacity = { kind = "size", of = "dam.capacity" }
    constraints.supply = { kind = "reliability", at_least = 1 }
    [nodes.dam]
    kind = "storage"
    inflow = 0
    capacity = { min = 1, max = 100 }
    initial_storage = "100% gross"
    to = "town"
"""


def test_simulate_prints_the_reliability_that_a_size_gives(cli, in_tmp):
    (in_tmp / "study.toml").write_text(DRY_DAM)
    said = cli("simulate", "study.toml", "--size", "dam.capacity=35")
    assert "constraint value supply 0.75" in " ".join(said.split())


def test_dams_of_different_sizes_are_compared_by_the_water_that_they_use(cli, in_tmp):
    # Both end empty. The baseline had 1 to use, and the solution 40.
    (in_tmp / "study.toml").write_text(DRY_DAM)
    said = cli("optimize", "study.toml", "--evaluations", 2000, "--seed", 1, "--out", "sized")
    assert "constraint value supply 1 " in " ".join(said.split())
    page = (in_tmp / "sized" / "report.html").read_text("utf-8")
    assert "this solution takes 39 Mm3 more from storage than the baseline" in page


def test_a_monthly_evaporation_given_for_each_day_gets_a_warning(cli, in_tmp):
    lake = DRY_DAM + "area_curve = { x = [0, 100], y = [0, 1] }\nevaporation = '210 mm/month'"
    (in_tmp / "study.toml").write_text(lake)
    assert "warning" not in cli("check", "study.toml")
    (in_tmp / "study.toml").write_text(lake.replace("mm/month", "mm/day"))
    for words in (["optimize", "--evaluations", 200], ["simulate", "--size", "dam.capacity=9"]):
        with pytest.warns(UserWarning, match="evaporation is 210 mm/day on average; check its"):
            cli(*words, "study.toml")


def test_a_schedule_needs_no_larger_dam_than_the_standard_policy():
    tables = {
        "objectives": {"size": {"kind": "size", "of": "dam.capacity"}},
        "constraints": {"years": {**BY_YEAR, "at_least": 0.7}},
    }
    inflow = inflows(3)
    study = dam(inflow, {"min": 1, "max": 900}, policy={"kind": "schedule"}, **tables)
    least = next(size for size in range(1, 900) if share_of_good_years(inflow, size) >= 0.7)
    assert optimize(study, evaluations=100, seed=1).objectives[0, 0] <= least


@pytest.mark.parametrize("policy", ["standard", "schedule", "priority"])
def test_the_yield_of_a_seasonal_demand_is_that_of_the_sequent_peak_method(policy):
    inflow, pattern = inflows(0), [1, 1, 2, 4, 6, 9, 9, 6, 3, 1, 0, 0]
    study = dam(inflow, 60, policy={"kind": policy})
    demand = {"monthly": pattern, "scale": {"min": 0.1, "max": 5}}
    study = study.replace(
        nodes={**study.network, "town": {"kind": "irrigation", "demand": demand, "min_share": 1}},
        objectives={"yield": {"kind": "size", "of": "town.demand"}},
    )
    # The study starts in October. No run of months may draw more than its inflow and the dam.
    drawn, come = (
        np.append(0, np.cumsum(x)) for x in (np.resize(np.roll(pattern, 3), 120), inflow)
    )
    spans = [(a, b) for a, b in itertools.combinations(range(121), 2) if drawn[b] > drawn[a]]
    most = min((60 + come[b] - come[a]) / (drawn[b] - drawn[a]) for a, b in spans)
    result = optimize(study, evaluations=3000, seed=1)
    assert result.objectives[0, 0] == pytest.approx(most, rel=1e-4)
    assert result.proven["yield"] == pytest.approx(most, rel=1e-4)
    run = study.simulate(result.variables[0], sizes={"town.demand": 2})
    assert run.quantities["town"]["demand"][0, :4].tolist() == pytest.approx([2, 0, 0, 2])


def test_a_dam_that_cannot_be_large_enough_is_told_to_widen_its_range(cli, in_tmp):
    (in_tmp / "study.toml").write_text(DRY_DAM.replace("max = 100", "max = 30"))
    said = cli("optimize", "study.toml", "--evaluations", 200, "--seed", 1, code=3)
    assert "dam.capacity is at its max. A wider range may help." in said


def test_an_outlet_that_passes_only_its_minimum_is_not_blamed_for_an_empty_dam(cli, in_tmp):
    river = "nodes.river = { kind = 'release', min_flow = 1, max_flow = 1 }\n[nodes.dam]"
    text = DRY_DAM.replace("max = 100", "max = 30").replace("[nodes.dam]", river)
    (in_tmp / "study.toml").write_text(text.replace('to = "town"', 'to = ["river", "town"]'))
    said = cli("optimize", "study.toml", "--evaluations", 200, "--seed", 1, code=3)
    assert "'town' may empty the reservoir first" in said and "Give it a target" not in said


@pytest.mark.parametrize("pattern", [[5] * 12, [1, 1, 2, 4, 6, 9, 9, 6, 3, 1, 0, 0]])
def test_a_scale_has_the_same_cost_whether_it_is_fixed_or_chosen(pattern):
    def cost(scale, **sizes):
        study = dam(inflows(0), 60)
        town = {"kind": "irrigation", "demand": {"monthly": pattern, "scale": scale}}
        objectives = {"cost": {"kind": "capital-cost", "costs": {"town.demand": 100}}}
        study = study.replace(nodes={**study.network, "town": town}, objectives=objectives)
        return study.simulate(**sizes).objectives["cost"]

    assert cost(2) == cost({"min": 1, "max": 3}, sizes={"town.demand": 2}) == 200
