import numpy as np
import pytest
from scipy.optimize import linprog

from headrace import optimize
from headrace_reservoirs import load_study
from tests.data import read_columns


def test_the_search_reaches_the_optimum_of_a_linear_programme_and_never_passes_it(shared_data):
    folder = shared_data / "four_reservoir"
    inflow, benefit, ceiling = (
        np.array(list(read_columns(folder / name).values())[1:])
        for name in ("inflow.csv", "benefit.csv", "max_storage_end_of_period.csv")
    )
    dams = read_columns(folder / "reservoirs.csv")
    feeds = np.array([[to == name for to in dams["releases_to"]] for name in dams["reservoir"]])
    # Storage is what it would be with no release, plus this matrix times the releases.
    effect = np.kron(feeds - np.eye(4), np.tri(12))
    untouched = (dams["initial_storage_vol"][:, None] + inflow.cumsum(axis=1)).ravel()
    top, bottom = ceiling.copy(), np.repeat(dams["min_storage_vol"][:, None], 12, axis=1)
    top[:, -1] = bottom[:, -1] = dams["final_storage_vol"]
    limits = np.column_stack(
        (dams["min_release_vol_per_period"], dams["max_release_vol_per_period"])
    )
    best = -linprog(
        -benefit.ravel(),
        np.vstack((effect, -effect)),
        np.concatenate((top.ravel() - untouched, untouched - bottom.ravel())),
        bounds=np.repeat(limits, 12, axis=0),
    ).fun
    assert best == pytest.approx(308.2915, abs=1e-9)

    study = load_study("four-reservoir")
    results = [optimize(study, evaluations=100_000, seed=seed, aided=False) for seed in range(1, 6)]
    found = [result.front_frame()["benefit"].item() for result in results]
    assert np.median(found) >= 308.0
    assert max(found) <= best + 1e-9
