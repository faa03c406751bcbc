"""The priority policy: how exact it is, how quick, and how its rule curves do on the Zambezi."""

import time
import warnings
from functools import partial

import numpy as np

from headrace import optimize
from headrace_reservoirs import load_study
from tests.benchmarks.tables import print_table
from tests.data import SHARED_DATA
from tests.reservoirs.pywr_ranked import headrace_study, pywr_model, sites
from tests.reservoirs.ranked_rivers import differences, random_river

POPULATION, STEPS = 200, 120
RIVERS = {
    "open outlets": {"capacities": False, "spills": False},
    "capacities": {"spills": False},
    "capacities and spillways": {},
    "capacities and canals": {"spills": False, "branches": True},
    "capacities, equal ranks": {"spills": False, "ranks": 2},
}


def exactness(count=40):
    for name, kind in RIVERS.items():
        rivers = (random_river(np.random.default_rng(seed), 8, 1, **kind) for seed in range(count))
        worst = [max(map(abs, differences(river, 1).values()), default=0) for river in rivers]
        yield name, f"{sum(each < 1e-4 for each in worst)} of {count}", f"{max(worst):.0e}"


def cpu_seconds(*calls, rounds):
    """Of shape (call, round), with the calls taken in turn."""
    seconds = np.empty((len(calls), rounds))
    for turn in range(rounds):
        for row, call in enumerate(calls):
            start = time.process_time()
            call()
            seconds[row, turn] = time.process_time() - start
    return seconds


def evaluation(count, shape, **variant):
    problem = headrace_study(sites(count, STEPS, shape), **variant).to_problem()
    population = np.random.default_rng(0).uniform(-1, 1, (POPULATION, len(problem.bounds)))
    problem.evaluate(population)
    return partial(problem.evaluate, population)


def speed(rounds=3):
    """pywr runs the one river that both can express. The other two are timed against that run."""
    variants = {"as in pywr": {}, "gates that limit": {"gates": 8}, "equal ranks": {"equal": True}}
    for shape in ("tree", "chain"):
        model, _ = pywr_model(sites(10, STEPS, shape), POPULATION, record=False)
        model.setup()
        calls = [evaluation(10, shape, **variant) for variant in variants.values()]
        theirs, *ours = cpu_seconds(model.run, *calls, rounds=rounds)
        for (name, variant), call, seconds in zip(variants.items(), calls, ours, strict=True):
            small, large = cpu_seconds(call, evaluation(100, shape, **variant), rounds=rounds)
            yield (
                f"{shape}, {name}",
                f"{1e9 * np.median(seconds) / POPULATION / STEPS:,.0f} ns",
                f"{np.median(theirs / seconds):,.0f}x",
                f"{np.median(large / small):.0f}x",
            )


def zambezi(policy):
    """With assumed ranks and zones. A rule cannot know when the run ends, so no end storage."""
    with warnings.catch_warnings(action="ignore"):
        study = load_study(SHARED_DATA / "zambezi" / "study.toml")
    graph = study.network.to_networkx()
    ranks = {"irrigation": 2, "turbine": 4, "minimum-flow": 1}
    for name, node in graph.nodes(data=True) if policy == "priority" else ():
        if node["kind"] in ranks:
            node["priority"] = 6 if name == "delta" else ranks[node["kind"]]
        elif node["kind"] == "storage":
            node["zones"] = [
                {"top": "10% live", "priority": 3},
                {"top": "50% live", "priority": 5},
                {"top": "100% live", "priority": 7, "fixed": True},
            ]
    for _, node in graph.nodes(data=True):
        node.pop("end_storage", None)
    # The other rules cannot call for this minimum, so it is repeated where they can keep it.
    if policy != "priority":
        graph.nodes["itt_plant"]["min_flow"] = graph.nodes["itt_mef"]["min_flow"]
    return study.replace(
        nodes=study.network.from_networkx(graph),
        policy=policy,
        ensemble={"hold_back": [1998, 2005]},
    )


def rules(evaluations=5_000, seeds=(1, 2, 3)):
    """Each solution is picked on 1986-1997 alone, and then run on 1998-2005.

    It is the one whose least gain on the unfitted priority policy is greatest, with each objective
    scaled by its range on the front.
    """

    def row(name, seed, study, values):
        runs = [study.simulate(values, held_back=each) for each in (False, True)]
        scores = (f"{score:,.0f}" for run in runs for score in run.objectives.values())
        return name, seed, *scores, ", ".join(runs[1].violations) or "none"

    unfitted = zambezi("priority")
    to_beat = list(unfitted.simulate().objectives.values())
    yield row("unfitted `priority`", "", unfitted, None)
    for policy in ("priority", "hedging", "rbf"):
        study = zambezi(policy)
        for seed in seeds:
            result = optimize(study, evaluations=evaluations, seed=seed)
            if not result.feasible:
                yield f"`{policy}`", seed, "nothing feasible", *[""] * 6
                continue
            gains = (result.objectives - to_beat) * [1, -1, -1]
            gains /= np.maximum(np.ptp(result.objectives, axis=0), 1)
            # No irrigation deficit cannot be bettered, so there a tie is enough.
            gains[:, 1] = np.where(gains[:, 1] > -1e-9, np.inf, gains[:, 1])
            yield row(f"`{policy}`", seed, study, result.variables[gains.min(axis=1).argmax()])


def main():
    print_table("Against programmes", ["rivers", "within 1e-4", "worst"], exactness())
    header = ["40 nodes", "a candidate and step", "against pywr", "at 400 nodes"]
    print_table("Priorities", header, speed())
    if SHARED_DATA.is_dir():
        scores = [
            f"{score}, {years}"
            for years in ("1986-97", "1998-2005")
            for score in ("GWh", "irrigation deficit", "delta deficit")
        ]
        print_table("Zambezi, a year", ["rule", "seed", *scores, "broken, 1998-2005"], rules())
