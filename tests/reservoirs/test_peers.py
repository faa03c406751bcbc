"""Networks that other simulators have run."""

import numpy as np
import pandas as pd
import pytest

from headrace import optimize
from headrace_reservoirs import load_study
from tests.reservoirs import pywr_cascade, pywr_ranked
from tests.reservoirs.folsom import folsom
from tests.reservoirs.nile import reference_releases, storage_errors, write_nile


def test_a_cascade_gives_the_same_storages_as_pywr():
    pytest.importorskip("pywr", reason="needs the 'bench' extra")
    inflow = pywr_cascade.inflows(3, 365)
    requests = np.random.default_rng(1).uniform(0, 6, (4, 3, 365)) * [
        [[0.3]],
        [[0.5]],
        [[0.7]],
        [[1]],
    ]
    model, recorders = pywr_cascade.pywr_model(inflow, requests)
    model.run()
    theirs = np.array([recorder.data for recorder in recorders]).transpose(2, 0, 1)
    study = pywr_cascade.headrace_study(inflow)
    runs = [study.simulate(each.ravel()) for each in requests]
    ours = np.array([[run.quantities[f"lake {n}"]["storage"][0] for n in range(3)] for run in runs])
    assert (ours.min(), ours.max()) == pytest.approx((0, pywr_cascade.CAPACITY), abs=1e-9)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_the_nile_replays_its_reference_run(shared_data, tmp_path):
    errors = storage_errors(load_study(write_nile(shared_data / "nile", tmp_path)))
    assert len(errors) == 4
    assert max(errors.values()) < 0.02
    assert max(errors["GERD"], errors["HAD"]) < 0.001


def test_a_joint_policy_on_the_nile_dominates_constant_releases(shared_data, tmp_path):
    study = load_study(write_nile(shared_data / "nile", tmp_path))
    asked, passed = reference_releases(study, asked=True), reference_releases(study)
    front = optimize(study, evaluations=10_000, seed=1).objectives
    for baseline in (
        study.simulate(schedule=asked, handling="curtail"),
        study.simulate(schedule=passed),
    ):
        energy, deficit = baseline.objectives.values()
        assert ((front[:, 0] > energy) & (front[:, 1] < deficit)).any()


def test_folsom_under_the_standard_policy_and_a_fitted_rule(shared_data, tmp_path):
    study = folsom(shared_data, tmp_path, "1995-10-01")
    standard = study.simulate(policy="standard").objectives["cost"]
    fitted = optimize(study, evaluations=15_000, seed=1).objectives.item()
    # Moving the yearly tables by one day, as calendars differ, moves this by about 1%.
    assert standard == pytest.approx(0.506, rel=0.01)
    # Published: perfect foresight gives 0.127, which no rule can beat.
    assert 0.127 < fitted <= 0.18


def test_folsom_holds_back_the_years_that_a_study_of_them_alone_has(shared_data, tmp_path):
    alone = folsom(shared_data, tmp_path, "1995-10-01")
    study = folsom(shared_data, tmp_path, "1955-10-01", "[ensemble]\nhold_back = [1995, 2015]")
    result = optimize(study, evaluations=500, seed=1)
    scores = study.scores_frame(result)
    assert scores.loc[0, "cost (fitted)"] == result.objectives.item()
    assert scores["cost (held back)"].tolist() == pytest.approx(
        [
            run.objectives["cost"]
            for run in (alone.simulate(result.variables[0]), alone.simulate(policy="standard"))
        ]
    )


def test_folsom_matches_its_published_equations_day_by_day(shared_data, tmp_path):
    tables = {
        path.stem: pd.read_csv(path, index_col=0) for path in (shared_data / "folsom").glob("*.csv")
    }
    inflow = tables["daily"].loc["1995-10-01":, "inflow_TAF_per_day"]
    day = pd.to_datetime(inflow.index).dayofyear.to_numpy()
    day = np.where(day >= 274, day - 274, day + 91)

    def read(name, x):
        return np.interp(x, tables[name].index, tables[name].iloc[:, 0])

    demand, rule = read("demand", day), read("flood_rule_curve", day)
    study = folsom(shared_data, tmp_path, "1995-10-01")
    graph = study.network.to_networkx()
    graph.nodes["folsom"]["rule_curve"] = rule
    graph.nodes["gates"]["target"] = {"values": demand, "unit": "TAF"}
    run = study.replace(nodes=study.network.from_networkx(graph)).simulate(policy="standard")
    found = run.quantities["folsom"]["storage"][0]

    # Each day starts from the storage found, as near 90 TAF the outlet's curve is so steep that
    # the equations multiply any rounding sixfold a day.
    start = np.r_[458.6, found[:-1]]
    water, capacity = start + inflow.to_numpy(), read("max_release", start) * 86_400 / 43_560_000
    release = np.min([np.maximum(demand, 0.2 * (water - rule)), water, capacity], axis=0)
    np.testing.assert_allclose(found, np.minimum(water - release, 975), rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", ["tree", "chain"])
def test_a_ranked_river_gives_the_same_storages_and_supplies_as_pywr(shape):
    pytest.importorskip("pywr", reason="needs the 'bench' extra")
    sites = pywr_ranked.sites(10, 200, shape)
    model, recorders = pywr_ranked.pywr_model(sites)
    model.run()
    ours = pywr_ranked.headrace_study(sites).simulate().quantities
    assert sum(ours[f"farm {n}"]["short_senior_claim"].any() for n in range(10)) >= 3
    for name, parts in recorders.items():
        found = ours[name]["storage" if name.startswith("dam") else "flow"][0]
        np.testing.assert_allclose(found, sum(each.data[:, 0] for each in parts), atol=1e-6)
