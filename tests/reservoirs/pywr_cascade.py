"""One cascade, written for both Headrace and pywr: reservoirs, each with a farm and a turbine."""

import numpy as np

from headrace_reservoirs import Study

CAPACITY, INITIAL, DEMAND, TURBINE = 60.0, 30.0, 1.5, 6.0


def inflows(reservoirs, steps):
    days = np.arange(steps)
    wave = 2.5 + 2.4 * np.sin(2 * np.pi * days / 120 + np.arange(reservoirs)[:, None])
    return wave * np.random.default_rng(0).lognormal(0, 0.5, (reservoirs, steps))


def headrace_study(inflow, **tables):
    """`inflow` has a series, or an array of several members' series, for each reservoir."""
    nodes = {}
    for n, flows in enumerate(inflow):
        below = f"lake {n + 1}" if n + 1 < len(inflow) else "sea"
        lake = {"capacity": CAPACITY, "initial_storage": INITIAL, "to": [f"farm {n}", f"plant {n}"]}
        nodes[f"lake {n}"] = {"kind": "storage", "inflow": flows, "spill_to": below, **lake}
        nodes[f"farm {n}"] = {"kind": "irrigation", "demand": DEMAND, "controlled": False}
        nodes[f"plant {n}"] = {
            "kind": "turbine",
            "max_flow": TURBINE,
            "head": 30,
            "efficiency": 0.9,
            "to": below,
        }
    return Study(
        nodes | {"sea": {"kind": "outlet"}},
        time={"step": "daily", "start": "2001-01-01", "steps": np.shape(inflow)[-1]},
        units={"volume": "Mm3", "flow": "Mm3", "level": "m"},
        objectives={"energy": "energy", "deficit": "squared-deficit"},
        **{"policy": {"handling": "curtail"}} | tables,
    )


def pywr_model(inflow, requests, record=True):
    """`requests` has shape (scenario, reservoir, step). Costs stand in for priorities."""
    import pandas as pd
    from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
    from pywr.parameters import ArrayIndexedParameter, ArrayIndexedScenarioParameter
    from pywr.recorders import NumpyArrayStorageRecorder

    start = pd.Timestamp("2001-01-01")
    model = Model(start=start, end=start + pd.Timedelta(days=inflow.shape[1] - 1), timestep=1)
    scenario = Scenario(model, "candidates", size=len(requests))
    below, recorders = Output(model, "sea"), []
    for n in reversed(range(len(inflow))):
        weight = 10.0 ** (2 * (len(inflow) - n))
        lake = Storage(model, f"lake {n}", max_volume=CAPACITY, initial_volume=INITIAL, cost=-1)
        Catchment(model, f"river {n}", flow=ArrayIndexedParameter(model, inflow[n])).connect(lake)
        lake.connect(Output(model, f"farm {n}", max_flow=DEMAND, cost=-5 * weight))
        asked = ArrayIndexedScenarioParameter(model, scenario, requests[:, n].T.copy())
        for link in (
            Link(model, f"plant {n}", max_flow=asked, cost=-weight),
            Link(model, f"spill {n}", cost=weight / 2),
        ):
            lake.connect(link)
            link.connect(below)
        recorders[:0] = [NumpyArrayStorageRecorder(model, lake)] if record else []
        below = lake
    return model, recorders
