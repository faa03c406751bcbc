"""Cases with a known answer: the four-reservoir problem, Folsom and the Nile."""

import tempfile
from pathlib import Path

import numpy as np

from headrace import optimize
from headrace_reservoirs import load_study
from tests.benchmarks.tables import print_table
from tests.data import SHARED_DATA
from tests.reservoirs.folsom import folsom
from tests.reservoirs.nile import reference_releases, storage_errors, write_nile

SEEDS = range(1, 6)


def spread(values):
    return f"{np.median(values):.4f} ({min(values):.4f} to {max(values):.4f})"


def folsom_rules(folder):
    recent = folsom(SHARED_DATA, folder, "1995-10-01")
    whole = folsom(SHARED_DATA, folder, "1955-10-01", "[ensemble]\nhold_back = [1995, 2015]")
    yield "`standard`", *[f"{recent.simulate(policy='standard').objectives['cost']:.4f}"] * 2
    for policy in ("hedging", "rbf"):
        fitted = [
            optimize(recent.replace(policy=policy), seed=seed).objectives.item() for seed in SEEDS
        ]
        study = whole.replace(policy=policy)
        rules = [optimize(study, seed=seed).variables[0] for seed in SEEDS]
        held = [study.simulate(rule, held_back=True).objectives["cost"] for rule in rules]
        yield f"`{policy}`", spread(fitted), spread(held)


def nile(study):
    runs = {
        "constant requests": study.simulate(
            schedule=reference_releases(study, asked=True), handling="curtail"
        ),
        "reference's releases": study.simulate(schedule=reference_releases(study)),
    }
    scores = {name: run.objectives.values() for name, run in runs.items()}
    most = max(energy for energy, _ in scores.values())
    for seed in SEEDS:
        front = optimize(study, seed=seed).objectives
        # The least deficit with more energy than both, or failing that the most energy.
        scores[f"joint `rbf`, seed {seed}"] = front[max(0, (front[:, 0] > most).sum() - 1)]
    for name, (energy, deficit) in scores.items():
        yield name, f"{energy:,.0f}", f"{deficit / 1e6:,.0f}"


def main():
    benefits = [optimize("four-reservoir", seed=seed).objectives.item() for seed in SEEDS]
    print_table("Four reservoirs", ["benefit"], [[spread(benefits)]])
    with tempfile.TemporaryDirectory() as folder:
        header = ["policy", "fitted to 1995-2016", "fitted to 1955-1995"]
        print_table("Folsom, scored on 1995-2016", header, folsom_rules(Path(folder)))
        study = load_study(write_nile(SHARED_DATA / "nile", Path(folder)))
        errors = storage_errors(study)
        print_table(
            "Nile, worst storage error", list(errors), [[f"{x:.2%}" for x in errors.values()]]
        )
        print_table("Nile", ["operation", "GWh a year", "deficit, Mm3 a year"], nile(study))
