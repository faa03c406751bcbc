"""Whole basins with default settings: how near the optimum, how near the bounds, and how quick."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from headrace import Result, optimize
from headrace_reservoirs import load_study
from tests.benchmarks.tables import print_table
from tests.data import SHARED_DATA
from tests.reservoirs.nile import write_nile
from tests.reservoirs.planning import plain_basin

SEEDS = range(1, 6)
BASINS = [SHARED_DATA / "basins" / f"{count}-dams" for count in ("three", "five", "ten")]
NINE_YEARS = SHARED_DATA / "hirakud" / "nine-years"


def command(study, folder, seed=1):
    """The result of the whole command, its seconds, and its peak memory in MB."""
    words = ["optimize", study, "--seed", seed, "--out", folder, "--overwrite"]
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "headrace", *map(str, words)], stdout=subprocess.DEVNULL
    )
    usage = os.wait4(process.pid, 0)[2]
    return Result.load(folder), time.perf_counter() - start, usage.ru_maxrss / 1024


def worst_replay(sites, folder, result):
    """The largest breach of a limit, or error in a score, of any schedule that was written."""
    with (folder / "releases.csv").open() as stream:
        header = next(csv.reader(stream))
    rows = np.loadtxt(folder / "releases.csv", delimiter=",", skiprows=1)
    worst = 0.0
    for table, scores in zip(
        np.split(rows, len(result.objectives)), result.objectives, strict=True
    ):
        *found, breach = plain_basin.replay(sites, dict(zip(header, table.T.tolist(), strict=True)))
        worst = max(worst, breach, *abs(found / scores - 1))
    return worst


def by_hand(sites, reference):
    """The seconds that 24 weighted programmes take, each from cold."""
    start, (energy, deficit) = time.perf_counter(), np.ptp(reference, axis=0)
    for share in np.linspace(0.001, 0.999, 24):
        plain_basin.solve(sites, share * deficit / energy, 1 - share)
    return time.perf_counter() - start


def fronts(folder):
    cases = [(each, each / "front.csv") for each in (*BASINS, NINE_YEARS)]
    for study, path in [*cases, ("hirakud", SHARED_DATA / "hirakud" / "reference_front.csv")]:
        reference = np.loadtxt(path, delimiter=",", skiprows=1)
        sites = plain_basin.read_sites(study) if study in BASINS else None
        runs, breaches = [], []
        for seed in SEEDS:
            runs.append(command(study, folder, seed))
            breaches += [worst_replay(sites, folder, runs[-1][0])] if sites else []
        results, seconds, memory = zip(*runs, strict=True)
        shares = [plain_basin.share_of(each.objectives, reference) for each in results]
        energy, deficit = results[0].proven.values()
        yield (
            Path(study).name,
            f"{results[0].variables.shape[1]:,}",
            f"{np.median(shares):.2%} ({min(shares):.2%})",
            f"{energy / reference[:, 0].max() - 1:+.4%}",
            f"{deficit - reference[:, 1].min():+.3f}",
            f"{max(breaches):.0e}" if sites else "",
            results[0].solves,
            f"{np.median(seconds):.1f} s",
            f"{by_hand(sites, reference):.1f} s" if sites else "",
            f"{max(memory):.0f} MB",
        )


def best(result):
    if not result.feasible:
        return ["nothing feasible", *[""] * (len(result.senses) - 1)]
    ends = zip(result.senses.values(), result.objectives.T, strict=True)
    return [f"{column.max() if sense == 'max' else column.min():,.6g}" for sense, column in ends]


def against_rules(path, folder):
    result, seconds, _ = command(path, folder)
    yield f"schedule, {seconds:.0f} s", *best(result)
    yield "proven", *(f"{bound:,.6g}" for bound in result.proven.values())
    study = load_study(path)
    for policy in ("hedging", "rbf"):
        yield f"`{policy}`", *best(optimize(study.replace(policy=policy), seed=1))


def main():
    header = ["study", "variables", "hypervolume (worst)", "energy bound", "deficit bound"]
    header += ["replay error", "solves", "command", "24 by hand", "memory"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "result")
        print_table("Basins", header, fronts(folder))
        zambezi = against_rules(SHARED_DATA / "zambezi" / "study.toml", folder)
        print_table("Zambezi", ["", "energy", "irrigation deficit", "delta deficit"], zambezi)
        nile = write_nile(SHARED_DATA / "nile", Path(name))
        nile.write_text(nile.read_text().replace('kind = "rbf"', 'kind = "schedule"'))
        print_table("Nile", ["", "energy", "deficit"], against_rules(nile, folder))
