import os
import signal
import time

import attrs
import numpy as np
import pytest

from headrace import InputError, ModelError, Problem, compare, get_problem, optimize
from headrace._search import evaluation, workers

SETTINGS = {"aided": False, "population": 30, "evaluations": 600, "seed": 2}


def as_bytes(result):
    return result.variables.tobytes() + result.objectives.tobytes()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module", params=["hirakud-rules", "hirakud", "constr"])
def case(request):
    problem = get_problem(request.param)
    return problem, as_bytes(optimize(problem, **SETTINGS))


@pytest.mark.parametrize("backend", ["threads", "processes"])
def test_local_workers_give_the_same_bytes(case, backend, monkeypatch):
    problem, expected = case
    monkeypatch.setattr(evaluation, "_WORTH_A_THREAD_SECONDS", 0)
    assert as_bytes(optimize(problem, workers=3, backend=backend, **SETTINGS)) == expected
    if backend == "threads":
        by_rows = attrs.evolve(problem, releases_gil=True, on_threads=None)
        assert as_bytes(optimize(by_rows, workers=3, **SETTINGS)) == expected


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(case, client):
    problem, expected = case
    client.wait_for_workers(2)
    victim = next(iter(client.run(os.getpid).values()))

    def kill_one(optimizer, budget):
        if optimizer.generations == 8:
            os.kill(victim, signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)

    assert as_bytes(optimize(problem, scheduler=client, callback=kill_one, **SETTINGS)) == expected
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_comparisons_spread_without_changing(client):
    options = {"seeds": 2, "population": 10, "evaluations": 100}
    here = compare(["mode", "gde3"], ["zdt1"], **options).scores
    assert compare(["mode", "gde3"], ["zdt1"], workers=2, **options).scores == here
    address = client.scheduler.address
    assert compare(["mode", "gde3"], ["zdt1"], scheduler=address, **options).scores == here


def test_the_model_travels_once_and_runs_in_other_processes():
    journeys = []

    class Model:
        def __reduce__(self):
            journeys.append(1)
            return (lambda: lambda x: np.full(len(x), float(os.getpid()))), ()

        def __call__(self, x):
            pytest.fail("evaluated in the parent")

    result = optimize(Problem(Model(), [(0, 1)], {"pid": "min"}), workers=2, **SETTINGS)
    assert result.objectives[0, 0] != os.getpid()
    assert journeys == [1]


def test_a_worker_that_dies_is_reported():
    problem = Problem(lambda x: os._exit(1), [(0, 1)], {"a": "min"})
    with pytest.raises(ModelError, match="died"):
        optimize(problem, workers=2, **SETTINGS)


def test_a_cluster_without_workers_ends_the_run_with_its_checkpoint(client, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_RESTART_SECONDS", 0.2)

    def lose_all(optimizer, budget):
        if optimizer.generations == 3:
            client.cluster.scale(0)
            while client.nthreads():
                time.sleep(0.05)

    options = SETTINGS | {"checkpoint": tmp_path / "run.npz"}
    with pytest.warns(match="has died"), pytest.raises(InputError, match="every Dask worker"):
        optimize("constr", scheduler=client, callback=lose_all, **options)
    resumed = optimize("constr", resume=True, **options)
    assert as_bytes(resumed) == as_bytes(optimize("constr", **SETTINGS))
