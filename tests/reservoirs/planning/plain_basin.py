"""The reference basins without Headrace: a plain simulator, and a linear programme by hand.

Each site is a dam, a plant, a farm that returns a quarter of its water, and a minimum flow.
"""

import tomllib
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.data import read_columns

GWH = 9.81 / 3600


def read_sites(folder):
    nodes = tomllib.loads((folder / "study.toml").read_text())["nodes"]
    series = read_columns(folder / "series.csv")
    return [
        SimpleNamespace(
            **nodes[f"dam{n}"] | {"inflow": series[f"inflow{n}"]},
            most=nodes[f"plant{n}"]["max_flow"],
            gwh=GWH * nodes[f"plant{n}"]["head"] * nodes[f"plant{n}"]["efficiency"],
            demand=series[f"demand{n}"],
            least=nodes[f"river{n}"]["min_flow"],
            below=int(nodes[f"river{n}"].get("to", "dam-1")[3:]),
        )
        for n in range(len(nodes) // 4)
    ]


def replay(sites, releases):
    """Energy, deficit and the worst breach of any limit, for volumes by outlet's name."""
    arriving = np.array([site.inflow for site in sites] + [0 * sites[0].inflow])
    energy = deficit = breach = 0.0
    for n, site in enumerate(sites):
        storage = site.initial_storage
        for t, (turbined, taken) in enumerate(
            zip(releases[f"plant{n}"], releases[f"farm{n}"], strict=True)
        ):
            storage += arriving[n, t] - turbined
            spill = max(storage - site.capacity, 0)
            storage -= spill
            river = turbined + spill - 0.75 * taken
            arriving[site.below, t] += river
            breaches = [site.dead_storage - storage, turbined - site.most, site.least - river]
            breaches += [taken - turbined - spill, taken - site.demand[t], -taken, -turbined]
            breach = max(breach, *breaches)
            energy, deficit = energy + site.gwh * turbined, deficit + site.demand[t] - taken
        breach = max(breach, site.end_storage - storage)
    return energy, deficit, breach


def solve(sites, for_energy, for_supply):
    """The best energy and deficit under these weights. Spill is free, as in the reference."""
    steps, count = len(sites[0].inflow), len(sites)
    same, own = sparse.eye(steps), sparse.eye(count)
    upstream = sparse.csr_matrix([[float(s.below == n) for s in sites] for n in range(count)])
    # For each site and step: storage, turbined, spilled and taken.
    through = sparse.kron(own - upstream, same)
    change = sparse.kron(own, same - sparse.eye(steps, k=-1))
    balance = sparse.hstack([change, through, through, 0.75 * sparse.kron(upstream, same)])
    inflow = np.concatenate([s.inflow + s.initial_storage * (np.arange(steps) == 0) for s in sites])
    one = sparse.eye(steps * count)
    river = sparse.vstack([sparse.hstack([0 * one, -one, -one, k * one]) for k in (1, 0.75)])

    def each(value):
        return np.concatenate([np.broadcast_to(value(site), steps) for site in sites])

    zero, last = each(lambda s: 0.0), np.arange(steps) == steps - 1
    gwh, demand = each(lambda s: s.gwh), each(lambda s: s.demand)
    lower = [each(lambda s: np.where(last, s.end_storage, s.dead_storage)), zero, zero, zero]
    upper = [each(lambda s: s.capacity), each(lambda s: s.most), zero + np.inf, demand]
    found = linprog(
        -np.concatenate([zero, for_energy * gwh, zero, zero + for_supply]),
        river,
        np.concatenate([zero, -each(lambda s: s.least)]),
        balance,
        inflow,
        np.column_stack([np.concatenate(lower), np.concatenate(upper)]),
    )
    _, turbined, _, taken = found.x.reshape(4, -1)
    return gwh @ turbined, (demand - taken).sum()


def share_of(front, reference):
    """Of the reference's hypervolume, for rows of energy and a deficit."""
    from headrace.parts import hypervolume

    costs = reference * (-1, 1)
    low, span, corner = costs.min(axis=0), np.ptp(costs, axis=0), np.full(2, 1.1)
    ours, best = (hypervolume((x - low) / span, corner) for x in (front * (-1, 1), costs))
    return ours / best
