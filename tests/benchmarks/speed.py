"""Speed beside the peers. Every ratio is the median over rounds that time both sides in turn."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from headrace import get_problem, optimize
from tests.benchmarks.tables import print_table
from tests.peers import pymoo_front
from tests.reservoirs import plain_hirakud
from tests.reservoirs.pywr_cascade import headrace_study, inflows, pywr_model


def timed(*calls, rounds=11):
    """Seconds of shape (call, round), after one round that warms everything up."""
    seconds = np.empty((len(calls), rounds + 1))
    for turn in range(rounds + 1):
        for row, call in enumerate(calls):
            start = time.perf_counter()
            call()
            seconds[row, turn] = time.perf_counter() - start
    return seconds[:, 1:]


def ratio(slower, quicker, digits=1):
    return f"{np.median(slower / quicker):,.{digits}f}x"


def milliseconds(seconds):
    return f"{1000 * np.median(seconds):,.0f} ms"


def population_of(problem, size=200):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (size, len(problem.bounds)))


def optimisers():
    def with_pygmo(number, variables):
        first = pygmo.population(pygmo.zdt(number, variables), 100, seed=1)
        return pygmo.algorithm(pygmo.nsga2(gen=249, seed=1)).evolve(first)

    for number, variables in ((3, 30), (4, 10), (6, 10)):
        name = f"zdt{number}"
        *ours, pagmo, pymoo = timed(
            *(partial(optimize, name, each, seed=1) for each in ("mode", "adaptive-mode")),
            partial(with_pygmo, number, variables),
            partial(minimize, pymoo_problem(name), NSGA2(100), ("n_eval", 25_000), seed=1),
            rounds=9,
        )
        for algorithm, seconds in zip(("mode", "adaptive-mode"), ours, strict=True):
            yield (
                name,
                f"`{algorithm}`",
                milliseconds(seconds),
                ratio(pagmo, seconds),
                ratio(pymoo, seconds, 0),
            )


def simulators():
    def row(case, peer, ours, theirs, size):
        return case, f"{1e9 * np.median(ours) / size:.0f} ns", peer, ratio(theirs, ours, 0)

    hirakud = get_problem("hirakud")
    requests = population_of(hirakud)
    both = timed(
        partial(hirakud.evaluate, requests), partial(plain_hirakud.look_ahead, requests), rounds=201
    )
    yield row("Hirakud, look-ahead", "NumPy", *both, 200 * 36)

    inflow = inflows(3, 365)
    cascade = headrace_study(inflow).to_problem()
    requests = population_of(cascade)
    model, _ = pywr_model(inflow, requests.reshape(200, 3, 365), record=False)
    both = timed(lambda: [cascade.evaluate(requests) for _ in range(10)], model.run, rounds=7)
    yield row("Three reservoirs, 365 days", "pywr", both[0] / 10, both[1], 200 * 365)


def power_settings():
    """Time a rule at a varying head, with each setting that needs an iteration, and with none."""

    def problem(**setting):
        study = headrace_study(inflows(3, 365), policy="hedging")
        graph = study.network.to_networkx()
        for node in graph.nodes.values():
            if node["kind"] == "turbine":
                node |= {"head": None, "head_curve": {"x": [0, 60], "y": [20, 40]}} | setting
        return study.replace(nodes=study.network.from_networkx(graph)).to_problem()

    for setting in ({"max_power": "18 MW"}, {"target_power": "10 MW"}):
        problems = problem(**setting), problem()
        slow, plain = timed(*(partial(x.evaluate, population_of(x)) for x in problems), rounds=51)
        yield f"`{next(iter(setting))}`", ratio(slow, plain)


def whole_search():
    hirakud, options = (
        get_problem("hirakud"),
        {"population": 200, "evaluations": 100_000, "seed": 1},
    )
    ours, theirs = timed(
        partial(optimize, hirakud, aided=False, **options),
        partial(pymoo_front, hirakud, "nsga2", **options),
        rounds=3,
    )
    yield milliseconds(ours), milliseconds(theirs), ratio(theirs, ours, 0)


def ensemble(reservoirs=2, steps=365, members=10):
    inflow = inflows(reservoirs * members, steps).reshape(reservoirs, members, steps)
    return headrace_study(inflow, policy="hedging", ensemble={"kind": "columns"}).to_problem()


def threads():
    cases = {
        "50 members x 365 days": (ensemble(members=50), 12_000, 9),
        "Hirakud": (get_problem("hirakud"), 10_000, 21),
    }
    for name, (problem, evaluations, rounds) in cases.items():
        run = partial(
            optimize, problem, population=200, evaluations=evaluations, seed=1, aided=False
        )
        one, two = timed(run, partial(run, workers=2), rounds=rounds)
        yield name, milliseconds(one), ratio(one, two, 2)


def scaling():
    def schedule(reservoirs=2, steps=120):
        return headrace_study(inflows(reservoirs, steps), policy="schedule").to_problem()

    pairs = {
        "steps, rule": (ensemble(), ensemble(steps=3650)),
        "nodes from 7, rule": (ensemble(), ensemble(reservoirs=20)),
        "nodes from 61, rule": (ensemble(20, members=1), ensemble(200, members=1)),
        "members, rule": (ensemble(), ensemble(members=100)),
        "steps, look-ahead": (schedule(), schedule(steps=1200)),
        "nodes from 7, look-ahead": (schedule(), schedule(reservoirs=20)),
        "nodes from 61, look-ahead": (schedule(reservoirs=20), schedule(reservoirs=200)),
    }
    for name, problems in pairs.items():
        small, large = timed(
            *(partial(each.evaluate, population_of(each)) for each in problems), rounds=21
        )
        yield name, ratio(large, small)
    for algorithm in ("mode", "adaptive-mode"):
        for size in (100, 1000):
            runs = (
                partial(optimize, "zdt1", algorithm, population=n, evaluations=100 * n, seed=1)
                for n in (size, 10 * size)
            )
            small, large = timed(*runs, rounds=5)
            yield f"population from {size:,}, `{algorithm}`", ratio(large, small)


def first_run():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        for name, words in (
            ("first", "optimize hirakud"),
            ("second", "optimize hirakud"),
            ("any", "--help"),
        ):
            start = time.perf_counter()
            command = [sys.executable, "-m", "headrace", *words.split()]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            yield f"`headrace {words}`", name, f"{time.perf_counter() - start:.1f} s"


_CENTURY = """
import time
from tests.benchmarks.speed import headrace_study, inflows, np
ensemble = {"kind": "thomas-fiering", "members": 100, "years": 100}
problem = headrace_study(inflows(1, 3652), policy="rbf", ensemble=ensemble).to_problem()
start = time.perf_counter()
problem.evaluate(np.random.default_rng(0).uniform(*problem.bounds.T, (200, len(problem.bounds))))
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{time.perf_counter() - start:.0f} s;{int(peak) / 1024:.0f} MB")
"""


def memory():
    if sys.platform == "linux":
        yield (
            subprocess.check_output([sys.executable, "-c", _CENTURY], text=True).strip().split(";")
        )


def main():
    print_table("Optimiser", ["problem", "algorithm", "time", "vs pygmo", "vs pymoo"], optimisers())
    print_table("Simulator", ["case", "a candidate and step", "peer", "ratio"], simulators())
    print_table("With a varying head", ["setting", "time"], power_settings())
    print_table("Hirakud, whole search", ["Headrace", "pymoo", "ratio"], whole_search())
    print_table("Two threads", ["study", "one thread", "gain"], threads())
    print_table("Ten times the", ["size", "time"], scaling())
    print_table("Start-up", ["command", "run", "time"], first_run())
    print_table("100 years daily x 100 members x 200", ["time", "peak memory"], memory())
