"""The Eastern Nile as a study file, on the unedited tables of the reference data."""

import json

import numpy as np

from tests.data import SHARED_DATA, read_columns

RESERVOIR = """
[nodes.{name}]
kind = "storage"
capacity = {capacity}
initial_storage = {initial}
area_curve = {{ file = {storage_area}, x = "storage_m3", y = "area_m2", where.reservoir = "{name}" }}
level_curve = {{ file = {storage_level}, x = "storage_m3", y = "level_m", where.reservoir = "{name}" }}
evaporation = {{ file = {net_evaporation}, column = "{name}_cm_per_month", unit = "cm", repeat = "yearly" }}
to = "{name} release"
spill_to = "{below}"

[nodes."{name} release"]
kind = "release"
max_flow = {most}
max_flow_curve = {{ file = {release_limits}, x = "storage_m3", y = "max_release_m3s", where.reservoir = "{name}" }}
min_flow_curve = {{ file = {release_limits}, x = "storage_m3", y = "min_release_m3s", where.reservoir = "{name}" }}
to = "{first}"
"""
REST = """
[nodes.powerhouse]
kind = "turbine"
reservoir = "GERD"
max_flow = 4320
max_power = "6000 MW"
tailwater = 507
efficiency = 0.93
to = "Roseires"

[nodes.reach]
kind = "reach"
travel_time = 1
initial_flow = 934.2
delays = "rate"
to = "Hassanab"

[time]
step = "monthly"
start = 2025-01-01
steps = 240

[units]
volume = "m3"
flow = "m3/s"
level = "m"
area = "m2"

[objectives]
energy = { kind = "energy", per = "year" }
deficit = { kind = "deficit", per = "year" }

[policy]
kind = "rbf"
"""


def write_nile(data, folder):
    paths = {path.stem: json.dumps(str(path)) for path in data.glob("*.csv")}
    dams = {
        row[0]: row[1:] for row in zip(*read_columns(data / "reservoirs.csv").values(), strict=True)
    }
    edges = list(zip(*read_columns(data / "edges.csv").values(), strict=True))
    text = ""
    for name, kind, target, _, delay in [*edges, ("Egypt", "irrigation", None, None, 0)]:
        below = "reach" if delay else target
        if kind == "reservoir":
            capacity, initial, most = dams[name]
            first = "powerhouse" if name == "GERD" else below
            text += RESERVOIR.format(
                name=name,
                capacity=capacity,
                initial=initial,
                most=most,
                below=below,
                first=first,
                **paths,
            )
        else:
            key, table = (
                ("inflow", "inflow") if kind == "inflow" else ("demand", "irrigation_demand")
            )
            text += f'\n[nodes.{name}]\nkind = "{kind}"\n'
            text += f'{key} = {{ file = {paths[table]}, column = "{name}_m3s" }}\n'
            text += f'to = "{below}"\n' if below else ""
    (folder / "nile.toml").write_text(text + REST)
    return folder / "nile.toml"


def reference_releases(study, asked=False):
    """What the reference run passed, or the constant flows that it asked for."""
    reference = read_columns(SHARED_DATA / "nile" / "reference_run.csv")
    constants = {"GERD": 500, "Roseires": 400, "Sennar": 100, "HAD": 1750}
    flows = constants if asked else {name: reference[f"{name}_release_m3s"] for name in constants}
    return {f"{name} release": flow * study.time.seconds for name, flow in flows.items()}


def storage_errors(study):
    """Each reservoir's greatest difference from the reference run, as a share of its capacity."""
    reference = read_columns(SHARED_DATA / "nile" / "reference_run.csv")
    run = study.simulate(schedule=reference_releases(study))
    return {
        name: np.abs(each["storage"] - reference[f"{name}_end_storage_m3"]).max()
        / study.network[name].capacity
        for name, each in run.quantities.items()
        if "storage" in each
    }
