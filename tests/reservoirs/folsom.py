"""Folsom as a study file, on the unedited tables of the reference data."""

import json

from headrace_reservoirs import load_study

FOLSOM = """
[time]
step = "daily"
start = {start}
end = 2016-09-30

[units]
volume = "TAF"

[nodes.folsom]
kind = "storage"
inflow = {{ file = {daily}, column = "inflow_TAF_per_day", unit = "TAF/day" }}
capacity = 975
initial_storage = 458.6
rule_curve = {{ file = {flood_rule_curve}, column = "top_of_conservation_TAF", repeat = "yearly" }}
drawdown_share = 0.2
to = "gates"
spill_to = "supply"

[nodes.gates]
kind = "release"
target = {{ file = {demand}, unit = "TAF/day", repeat = "yearly" }}
max_flow_curve = {{ file = {max_release}, x = "storage_TAF", y = "max_release_cfs", y_unit = "cfs" }}
to = "supply"

[nodes.supply]
kind = "irrigation"
demand = {{ file = {demand}, unit = "TAF/day", repeat = "yearly" }}

[objectives.cost]
kind = "squared-deficit"
per = "step"

[policy]
kind = "hedging"
"""


def folsom(data, folder, start, more=""):
    paths = {path.stem: json.dumps(str(path)) for path in (data / "folsom").glob("*.csv")}
    (folder / "folsom.toml").write_text(FOLSOM.format(start=start, **paths) + more)
    return load_study(folder / "folsom.toml")
