"""One ranked river, written for both Headrace and pywr.

Each site is a dam with two zones and gates, a farm and a minimum flow. All ranks differ.
"""

import numpy as np

from tests.reservoirs.ranked_rivers import ranked_study

CAPACITY, LOWER_ZONE, INITIAL = 60.0, 20.0, 30.0
# pywr would spill from a dam that is not full, so for both the gates must never be the limit.
OPEN = 1e6


def sites(count, steps, shape="tree"):
    """Site 0 is the lowest. In a "tree" two rivers join at each dam; a "chain" is one river."""
    rng = np.random.default_rng(0)
    ranks = rng.permutation(4 * count).reshape(count, 4) + 1
    ranks[:, :2].sort()
    wave = np.sin(2 * np.pi * np.arange(steps) / 120 + rng.uniform(0, 1, (count, 1)))
    inflow = (2.5 + 2.4 * wave) * rng.lognormal(0, 0.5, (count, steps))
    return [
        {
            "below": None if n == 0 else (n - 1) // 2 if shape == "tree" else n - 1,
            "inflow": inflow[n],
            "demand": rng.uniform(1.5, 4),
            "min_flow": rng.uniform(0.3, 1.5),
            "ranks": ranks[n].tolist(),
        }
        for n in range(count)
    ]


def headrace_study(sites, gates=OPEN, equal=False):
    """With `equal`, all farms have one rank, as have all flows, lower zones and upper zones."""
    nodes = {}
    for n, site in enumerate(sites):
        lower, upper, farm, river = (2, 4, 3, 1) if equal else site["ranks"]
        zones = [{"top": LOWER_ZONE, "priority": lower}, {"top": CAPACITY, "priority": upper}]
        nodes[f"dam {n}"] = {
            "kind": "storage",
            "inflow": site["inflow"],
            "capacity": CAPACITY,
            "initial_storage": INITIAL,
            "zones": [zones[0], zones[1] | {"fixed": True}],
            "to": f"gates {n}",
            "spill_to": f"farm {n}",
        }
        nodes[f"gates {n}"] = {"kind": "release", "max_flow": gates, "to": f"farm {n}"}
        nodes[f"farm {n}"] = {
            "kind": "irrigation",
            "demand": site["demand"],
            "priority": farm,
            "to": f"river {n}",
        }
        nodes[f"river {n}"] = {
            "kind": "minimum-flow",
            "min_flow": site["min_flow"],
            "required": False,
            "priority": river,
            "to": [] if site["below"] is None else f"dam {site['below']}",
        }
    return ranked_study(nodes, step="daily")


def pywr_model(sites, scenarios=1, record=True):
    """Costs stand in for ranks. A zone is a storage, as is usual in pywr.

    Water that passes a minimum flow can serve others too, so that one claim could be outweighed by
    several junior ones. So each rank is worth more than the next and all junior flows together.
    """
    import pandas as pd
    from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
    from pywr.parameters import ArrayIndexedParameter
    from pywr.recorders import NumpyArrayNodeRecorder, NumpyArrayStorageRecorder

    start, steps = pd.Timestamp("2001-01-01"), len(sites[0]["inflow"])
    # The solver that works by edges; the one that lists routes is far slower on this network.
    model = Model(
        start=start, end=start + pd.Timedelta(days=steps - 1), timestep=1, solver="glpk-edge"
    )
    Scenario(model, "candidates", size=scenarios)
    worth, step, costs = 1.0, 1.0, {}
    flow_ranks = {site["ranks"][3] for site in sites}
    for rank in range(4 * len(sites), 0, -1):
        costs[rank] = -worth
        step += worth * (rank in flow_ranks)
        worth += step
    pools, recorders = {None: Output(model, "sea")}, {}
    for n, site in enumerate(sites):
        lower, upper, farm, river = (costs[rank] for rank in site["ranks"])
        pools[n] = pool = Link(model, f"pool {n}")
        Catchment(model, f"in {n}", flow=ArrayIndexedParameter(model, site["inflow"])).connect(pool)
        gates = Link(model, f"gates {n}", max_flow=OPEN)
        pool.connect(gates)
        zones = [
            Storage(model, f"zone {n} {size}", max_volume=size, initial_volume=held, cost=cost)
            for size, held, cost in (
                (LOWER_ZONE, LOWER_ZONE, lower),
                (CAPACITY - LOWER_ZONE, INITIAL - LOWER_ZONE, upper),
            )
        ]
        for zone in zones:
            pool.connect(zone)
            zone.connect(gates)
        gates.connect(taken := Output(model, f"farm {n}", max_flow=site["demand"], cost=farm))
        for way in (
            Link(model, f"river {n}", max_flow=site["min_flow"], cost=river),
            Link(model, f"rest {n}"),
        ):
            gates.connect(way)
            way.connect(pools[site["below"]])
        if record:
            recorders[f"dam {n}"] = [NumpyArrayStorageRecorder(model, zone) for zone in zones]
            recorders[f"farm {n}"] = [NumpyArrayNodeRecorder(model, taken)]
    return model, recorders
