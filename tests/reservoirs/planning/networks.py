"""Small studies for the programmes: one that can be worked by hand, and random ones."""

import numpy as np

from headrace_reservoirs import Study

STEPS = 6
UNITS = {"volume": "Mm3", "flow": "Mm3", "level": "m", "area": "km2", "depth": "m", "power": "MW"}
# GWh for each Mm3 through the plant of `valley`.
GWH = 9.81 / 3600 * 50 * 0.9


def study(nodes, **tables):
    time = {"step": "monthly", "start": "2003-01-01", "steps": STEPS}
    return Study(
        nodes, **{"time": time, "units": UNITS, "objectives": {"energy": "energy"}} | tables
    )


def valley(dam=(), plant=(), farm=(), river=(), **tables):
    """A dam that starts with 20 and receives 40, above a plant, a farm and a minimum flow."""
    lake = {
        "inflow": [15, 15, 5, 0, 0, 5],
        "capacity": 40,
        "initial_storage": 20,
        "end_storage": 20,
    }
    nodes = {
        "dam": {"kind": "storage", **lake, "to": "plant", "spill_to": "farm", **dict(dam)},
        "plant": {"kind": "turbine", "max_flow": 15, "head": 50, "efficiency": 0.9, "to": "farm"},
        "farm": {"kind": "irrigation", "demand": 6, "controlled": True, "to": "river"},
        "river": {"kind": "minimum-flow", "min_flow": 2},
    }
    for name, changes in (("plant", plant), ("farm", farm), ("river", river)):
        nodes[name] = nodes[name] | dict(changes)
    return study(nodes, **tables)


def random_study(seed):
    """Two or three dams with every kind of curve, loss and limit, and a few random scores."""
    rng = np.random.default_rng(seed)
    members = rng.choice([1, 1, 1, 3])

    def maybe(chance=0.4, **settings):
        return {key: value for key, value in settings.items() if rng.random() < chance}

    def pick(options):
        return options[rng.integers(len(options))]

    def flows(scale):
        return rng.uniform(0, scale, STEPS) * (rng.random(STEPS) < 0.8)

    nodes, below = {"sea": {"kind": "flood-point", "safe_flow": 8}}, "sea"
    for n in range(rng.integers(2, 4)):
        size = rng.uniform(10, 40)
        inflow = np.array([flows(14) - pick([0, 0.3]) for _ in range(members)])
        heads = [
            {"head": 30},
            {"tailwater": 80},
            {"head_curve": {"x": [0, 5, size], "y": [9, 25, 31]}},
        ]
        heads += [{"tailwater_curve": {"x": [0, 2, 9], "y": [80, 83, 85], "x_unit": "m3/s"}}]
        rating = {"x": [0, 4, size], "y": [0, 3, 4], "y_unit": "m3/s"}
        peaked = {"x": [10, 25, 40], "y": [0.7, 0.95, 0.9]}
        shares = maybe(loss_share=0.1, return_share=0.3, min_share=0.05, controlled=True)
        nodes |= {
            f"dam{n}": {
                "kind": "storage",
                "capacity": size,
                "initial_storage": rng.uniform(0.3, 1) * size,
                "inflow": inflow if members > 1 else inflow[0],
                "level_curve": {"x": [0, 3, size / 2, size], "y": [90, 101, 104, 115]},
                "area_curve": {"x": [0, 1, size / 2, size], "y": [0, 1, 2, 7]},
                "to": [f"canal{n}", f"plant{n}", f"gates{n}"],
                "spill_to": pick([f"farm{n}", below]),
                **maybe(dead_storage=2, evaporation=rng.uniform(-0.1, 0.4, STEPS), loss=0.2),
                **maybe(0.2, min_storage=2.5, end_storage=size / 3, rule_curve=0.8 * size),
                **maybe(0.2, ceiling=rng.uniform(0.5, 1, STEPS) * size, max_fall=6),
            },
            f"canal{n}": {"kind": "irrigation", "demand": flows(3)} | maybe(controlled=False),
            f"plant{n}": {"kind": "turbine", "max_flow": 9, "to": f"farm{n}"}
            | pick(heads)
            | maybe(0.2, min_flow=0.2, max_power=0.6, min_head=22, max_rise=5, target=3)
            | pick([{"efficiency": 0.9}] * 4 + [{"efficiency_by_head": peaked}]),
            f"gates{n}": {"kind": "release", "max_flow": 8, "to": f"farm{n}"}
            | maybe(max_flow_curve=rating)
            | maybe(0.15, min_flow_curve=rating | {"scale": 0.1}),
            f"farm{n}": {"kind": "irrigation", "demand": flows(5), "to": f"reach{n}"} | shares,
            f"reach{n}": {"kind": "reach", "travel_time": pick([0, 1, 1.5]), "to": f"river{n}"}
            | {"initial_flow": 2}
            | maybe(loss_share=0.1),
            f"river{n}": {"kind": "minimum-flow", "min_flow": 0.3, "to": below}
            | {"required": bool(rng.random() < 0.25)},
        }
        below = pick([below, f"dam{n}"])
    kinds = ["energy", "firm-power", "deficit", "squared-deficit", "reliability", "resilience"]
    scores = [{"kind": kind} for kind in (*kinds, "vulnerability", "spill", "flood-excess")]
    scores += [{"kind": "peak-flow", "nodes": "sea"}, {"kind": "revenue", "price": flows(9) - 2}]
    scores += [{"kind": "reliability", "by": "volume"}, {"kind": "spill", "sense": "max"}]
    aggregate = maybe(aggregate=pick(["worst", "cvar", "quantile"]), tail=0.5)
    handlings = ["curtail"] if members > 1 else ["exact", "curtail", "look-ahead", "look-ahead"]
    return study(
        nodes,
        objectives={f"score{n}": pick(scores) | aggregate for n in range(rng.integers(1, 3))},
        constraints=maybe(
            0.15,
            supply={"kind": "reliability", "by": "volume", "at_least": 0.4},
            floods={"kind": "flood-excess", "at_most": 10, "every": "step"},
        ),
        policy=pick([{"handling": pick(handlings)}] * 4 + ["hedging"]),
        ensemble={"kind": "columns"} if members > 1 else {},
    )
