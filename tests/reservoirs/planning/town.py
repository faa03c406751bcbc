"""A dam with a town that may fail in some steps, and its mixed-integer programme by hand."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.reservoirs.planning.networks import GWH, study


class Town:
    """A town, a farm and a plant draw from one dam. The plant earns a price that varies."""

    def __init__(self, steps, failures, seed):
        rng, season = np.random.default_rng(seed), np.sin(np.arange(steps) * np.pi / 6)
        self.inflow = (8 + 7 * season) * rng.lognormal(0, 0.4, steps)
        self.town, self.farm = rng.uniform(2, 4, steps), 4 - 3 * season
        self.price, self.steps, self.failures = rng.uniform(0.2, 2, steps), steps, failures

    def study(self, **changes):
        dam = {"inflow": self.inflow, "capacity": 25, "initial_storage": 15}
        nodes = {
            "dam": {"kind": "storage", **dam, "to": ["town", "farm", "plant"]},
            "town": {"kind": "irrigation", "demand": self.town},
            "farm": {"kind": "irrigation", "demand": self.farm},
            "plant": {"kind": "turbine", "max_flow": 8, "head": 50, "efficiency": 0.9},
        }
        sure = {"kind": "reliability", "at_least": 1 - self.failures / self.steps}
        return study(
            nodes,
            time={"step": "monthly", "start": "2003-01-01", "steps": self.steps},
            objectives={
                "revenue": {"kind": "revenue", "price": self.price},
                "deficit": {"kind": "deficit", "nodes": "farm"},
            },
            constraints={"sure": (changes or sure) | {"nodes": "town"}},
        )

    def best(self, for_revenue, for_farm, most_deficit=np.inf):
        """Revenue and deficit. The unknowns: storage, town, farm, plant and whether it fails."""
        same, one = sparse.eye(self.steps), np.ones(self.steps)
        earned = 1000 * GWH * self.price
        gains = self.inflow + 15 * (np.arange(self.steps) == 0)
        rows = [
            ([same - sparse.eye(self.steps, k=-1), same, same, same, 0 * same], -np.inf, gains),
            ([0 * same, same, 0 * same, 0 * same, sparse.diags(self.town)], self.town, np.inf),
        ]
        found = milp(
            -np.kron([0, 0, for_farm, 0, 0], one) - np.kron([0, 0, 0, for_revenue, 0], earned),
            constraints=[
                *(LinearConstraint(sparse.hstack(row), *ends) for row, *ends in rows),
                LinearConstraint(np.kron([0, 0, 0, 0, 1], one), 0, self.failures),
                LinearConstraint(np.kron([0, 0, 1, 0, 0], one), self.farm.sum() - most_deficit),
            ],
            integrality=np.kron([0, 0, 0, 0, 1], one),
            bounds=Bounds(0, np.concatenate([25 * one, self.town, self.farm, 8 * one, one])),
        )
        if found.x is None:
            return None
        _, _, farm, plant, _ = found.x.reshape(5, -1)
        return earned @ plant, (self.farm - farm).sum()

    def front(self, points):
        least, most = self.best(0, 1)[1], self.best(1, 1e-3)[1]
        return np.array([self.best(1, 0, x + 1e-6) for x in np.linspace(least, most, points)])
