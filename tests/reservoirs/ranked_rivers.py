"""Random ranked rivers, and their allocation by one programme for each claim."""

import warnings
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from headrace_reservoirs import Study

NEVER_FULL = 300


def ranked_study(nodes, steps=None, step="monthly", **tables):
    """`nodes` under the priority policy, in Mm3 a step."""
    if steps is None:
        steps = max(np.size(node.get("inflow", 0)) for node in nodes.values())
    return Study(
        nodes,
        time={"step": step, "start": "2001-01-01", "steps": steps},
        units={"volume": "Mm3", "flow": "Mm3", "level": "m", "area": "km2", "depth": "m"},
        **{"objectives": {"deficit": "deficit"}, "policy": "priority"} | tables,
    )


def random_river(rng, size, steps, *, ranks=None, capacities=True, spills=True, branches=False):
    """Rivers that join, of about `size` sites. Ranks are distinct, unless drawn from 1 to `ranks`.

    With `branches`, canals also leave them, and lead to demands or into other rivers.
    """
    order = iter((rng.integers(0, ranks, 99) if ranks else rng.permutation(99)) + 1)
    nodes, places = {}, [None]

    def flows(scale):
        return rng.uniform(0, scale, steps) * (rng.random(steps) < 0.8)

    def farm(**more):
        return {"kind": "irrigation", "demand": flows(9), "priority": next(order), **more}

    def outlet(target):
        most = rng.uniform(1, 9) if capacities else 1e6
        return {"kind": "release", "max_flow": most, "to": target or []}

    for number in range(size):
        below = places[-1] if rng.random() < 0.5 else places[rng.integers(len(places))]
        below = below or (places[-1] if number else None)
        onward = {"to": below} if below else {}
        kind = rng.choice(["dam", "farm", "flow", "reach"], p=[0.35, 0.35, 0.2, 0.1])
        name = f"{kind} {number}"
        if kind == "dam":
            capacity = rng.uniform(5, 25)
            tops, priorities = (
                [rng.uniform(0, capacity), capacity],
                sorted([next(order), next(order)]),
            )
            nodes[f"gates {number}"] = outlet(below)
            node = {
                "kind": "storage",
                "capacity": capacity if spills else NEVER_FULL,
                "initial_storage": rng.uniform(0, capacity),
                "zones": [{"top": t, "priority": p} for t, p in zip(tops, priorities, strict=True)],
                "to": [f"gates {number}"],
                **({"spill_to": below} if below else {}),
            }
            if not spills:
                node["zones"][1]["top"] = NEVER_FULL
            if rng.random() < 0.3:
                # A programme would make the town draw, for its return to get round full gates.
                returns = rng.choice([0, 0.4]) * (not capacities)
                nodes[f"town {number}"] = farm(return_share=returns, **onward)
                node["to"].append(f"town {number}")
        elif kind == "farm":
            node = farm(return_share=rng.choice([0, 0.25]), **onward)
        elif kind == "flow":
            node = {"kind": "minimum-flow", "min_flow": flows(6), "priority": next(order), **onward}
        else:
            node = {"kind": "reach", "loss_share": 0.2, **onward}
        nodes[name] = node | {"inflow": flows(6)}
        places.append(name)
        if branches and kind == "dam" and rng.random() < 0.7:
            nodes[f"canal {number}"] = outlet(f"district {number}")
            nodes[f"district {number}"] = farm(inflow=flows(2))
            node["to"].append(f"canal {number}")
            places.append(f"district {number}")
    return nodes


class Programme:
    """One step's water balance as a mixed-integer programme: a dam spills only when it is full."""

    def __init__(self, nodes, step, storages):
        self.upper, self.whole, self.rows = [], [], []
        self.claims = defaultdict(list)
        """By rank: each claim's node, its variable and its want."""
        balance = {name: defaultdict(float) for name in nodes}

        def now(value):
            return value[step] if np.ndim(value) else value

        def flow(source, target, most=np.inf, arrives=1.0):
            balance[source][column := self.variable(most)] -= 1
            for each in [target] if isinstance(target, str) else target or ():
                balance[each][column] += arrives
            return column

        fed = {x for node in nodes.values() if node["kind"] == "storage" for x in node["to"]}
        for name, node in nodes.items():
            kind, to = node["kind"], node.get("to")
            if kind == "storage":
                below, kept = 0, {}
                for zone in node["zones"]:
                    kept[column := flow(name, None, zone["top"] - below)] = 1
                    self.claims[zone["priority"]].append((name, column, zone["top"] - below))
                    below = zone["top"]
                for outlet in to:
                    flow(name, outlet)
                if node["capacity"] < NEVER_FULL:
                    spill, full = flow(name, node.get("spill_to")), self.variable(1, whole=True)
                    self.rows.append(({spill: 1, full: -NEVER_FULL}, -np.inf, 0))
                    self.rows.append((kept | {full: -node["capacity"]}, 0, np.inf))
            elif kind == "irrigation":
                want = now(node["demand"])
                taken = flow(name, node.get("return_to", to), want, node.get("return_share", 0))
                self.claims[node["priority"]].append((name, taken, want))
                if name not in fed:
                    flow(name, to)
            else:
                passed = flow(name, to, node.get("max_flow", np.inf), 1 - node.get("loss_share", 0))
                if kind == "minimum-flow":
                    met = self.variable(want := now(node["min_flow"]))
                    self.claims[node["priority"]].append((name, met, want))
                    self.rows.append(({passed: 1, met: -1}, 0, np.inf))
        for name, node in nodes.items():
            water = now(node.get("inflow", 0)) + storages.get(name, 0)
            self.rows.append((balance[name], -water, -water))

    def variable(self, most, whole=False):
        self.upper.append(most)
        self.whole.append(whole)
        return len(self.upper) - 1

    def most(self, column, rows=()):
        rows = [*self.rows, *rows]
        matrix = np.zeros((len(rows), len(self.upper)))
        for row, (terms, _, _) in zip(matrix, rows, strict=True):
            row[list(terms)] = list(terms.values())
        _, lower, upper = zip(*rows, strict=True)
        found = milp(
            -np.eye(len(self.upper))[column],
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=self.whole,
            bounds=Bounds(0, self.upper),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return found.x[column]

    def allocate(self):
        """What each node gets. Equals rise together, and each stops when it can have no more."""
        got = defaultdict(float)
        for rank in sorted(self.claims):
            rising = list(self.claims[rank])
            while rising:
                share = self.variable(1)
                level = self.most(share, [({c: 1, share: -w}, 0, np.inf) for _, c, w in rising])
                self.rows += [({c: 1}, level * w - 1e-7, np.inf) for _, c, w in rising]
                more = [self.most(c) - level * w for _, c, w in rising] if rising[1:] else [0]
                name, _, want = rising.pop(np.argmin(more))
                got[name] += level * want
        return got


def differences(nodes, steps):
    """For each step and claimant, how far the simulation is from the programmes."""
    # Some of these dams spill out of the network, as they are meant to.
    with warnings.catch_warnings(action="ignore"):
        study = ranked_study(nodes, steps)
    run = {
        name: {key: values[0] for key, values in quantities.items()}
        for name, quantities in study.simulate().quantities.items()
    }
    storages = {n: node["initial_storage"] for n, node in nodes.items() if "zones" in node}
    found = {}
    for step in range(steps):
        for name, volume in Programme(nodes, step, storages).allocate().items():
            ours = (
                run[name]["storage"]
                if name in storages
                else run[name]["demand"] - run[name]["deficit"]
            )
            found[step, name] = ours[step] - volume
        storages = {name: run[name]["storage"][step] for name in storages}
    return found
