"""Hirakud written plainly in NumPy, over a whole population, sharing no code with the simulator."""

from pathlib import Path

import numpy as np

import headrace_reservoirs
from tests.data import read_columns

_TABLES = Path(headrace_reservoirs.__file__).parent / "studies" / "hirakud"
PERIODS, CURVE = read_columns(_TABLES / "periods.csv"), read_columns(_TABLES / "curve.csv")
INFLOW, DEMAND = PERIODS["inflow_Mm3"], PERIODS["demand_Mm3"]
DEPTH, CEILING = PERIODS["evaporation_mm"] / 1000, PERIODS["max_end_storage_Mm3"]
CUMEC = PERIODS["days"] * 0.0864
STORAGE, AREA, HEAD = CURVE["storage_Mm3"], CURVE["area_km2"], CURVE["burla_head_m"]


def replay(canals, burla, chiplima):
    """Energy, squared deficit and the worst broken limit, for releases of shape (n, 36)."""
    storage, energy = np.full(len(canals), 2175.0), 0.0
    broken = [0.2 * DEMAND - canals, canals - DEMAND, 50 * CUMEC - burla, burla - 877 * CUMEC]
    broken += [-chiplima, chiplima - 393 * CUMEC, chiplima - burla]
    worst = np.max(broken, axis=(0, 2))
    for t in range(36):
        end = storage
        for _ in range(12):
            evaporation = DEPTH[t] * np.interp((storage + end) / 2, STORAGE, AREA)
            end = np.minimum(
                storage + INFLOW[t] - canals[:, t] - burla[:, t] - evaporation, CEILING[t]
            )
        head = np.interp((storage + end) / 2, STORAGE, HEAD)
        energy += 0.002725 * 0.85 * (burla[:, t] * head + chiplima[:, t] * 21.95)
        storage, worst = end, np.maximum(worst, 1814 - end)
    return energy, ((DEMAND - canals) ** 2).sum(axis=1), np.maximum(worst, 2175 - storage)


def look_ahead(requests):
    """Energy, squared deficit and total violation for (n, 72) requests, as lean as NumPy allows."""
    wanted_canals, wanted_burla = np.ascontiguousarray(requests.T).reshape(2, 36, -1)
    reserve = _floors(wanted_canals + 50 * CUMEC[:, None])
    storage, energy, deficit, violation = np.full(len(requests), 2175.0), 0.0, 0.0, 0.0
    for t in range(36):
        water, least = storage + INFLOW[t], 50 * CUMEC[t]
        available, spare, surplus = (
            water - level - DEPTH[t] * np.interp(storage + level, _TWICE, AREA)
            for level in (_FLOOR[t], reserve[t], CEILING[t])
        )
        canals = np.minimum(wanted_canals[t], available - least)
        canals = np.maximum(canals, np.clip(available, 0, 0.2 * DEMAND[t]))
        burla = np.minimum(wanted_burla[t], spare - canals)
        burla = np.maximum(burla, np.clip(available - canals, 0, least))
        burla = np.maximum(burla, np.minimum(surplus - canals, 877 * CUMEC[t]))
        rest = water - np.maximum(canals + burla, surplus)
        end = rest - DEPTH[t] * np.interp(storage + rest, _TWICE + DEPTH[t] * AREA, AREA)
        head = np.interp(storage + end, _TWICE, HEAD)
        energy += burla * head + np.minimum(burla, 393 * CUMEC[t]) * 21.95
        deficit += (DEMAND[t] - canals) ** 2
        violation += np.maximum(1814 - end, 0) + np.maximum(least - burla, 0)
        violation += np.maximum(0.2 * DEMAND[t] - canals, 0)
        storage = end
    return 0.002725 * 0.85 * energy, deficit, violation + np.maximum(2175 - storage, 0)


def _floors(releases):
    floors = [np.full(releases.shape[1:], 2175.0)]
    for t in range(35, 0, -1):
        start = floors[-1] - INFLOW[t] + releases[t]
        start = start + DEPTH[t] * np.interp(start + floors[-1], _TWICE - DEPTH[t] * AREA, AREA)
        floors.append(np.clip(start, 1814, CEILING[t - 1]))
    return floors[::-1]


_TWICE = 2 * STORAGE
_FLOOR = _floors(0.2 * DEMAND + 50 * CUMEC)
