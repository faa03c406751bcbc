"""The operator's table of the `forecast-guide` rule: the storage to hold, by the forecast."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._policies.forecast_guide import ForecastGuide
from headrace_reservoirs._policies.view import Variables, View
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._wording import counted

_VOLUMES = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2])
"""The table's forecast volumes, as shares of the live capacity."""


def diagram_table(
    study: PreparedStudy, variables: Floats, day: Callable[[str], str]
) -> tuple[list[str], list[list[Any]]]:
    """Return a row for each reservoir, season and volume. `day` words a step's label."""
    model, policy = study.model, cast(ForecastGuide, study.policy)
    clock, unit = model.case.clock, study.units.volume or ""
    view = View(
        clock, model.view.gates, model.view.pools, Variables(variables), model.case.forecasts
    )
    season, rows = (clock.season * policy.seasons).astype(int), []
    for name, diagram in policy.diagrams(model.case.nodes, view).items():
        volumes = [float(f"{x:.2g}") for x in _VOLUMES * view.pools[name].live_capacity]
        for number in np.unique(season):
            step = int((season == number).argmax())
            for volume in volumes:
                storages = [
                    np.atleast_2d(diagram.storage_for(steps, volume) + np.zeros(len(clock)))[
                        0, step
                    ]
                    for steps in policy.durations
                ]
                cells = [float(f"{x:.4g}") for x in storages]
                rows.append([name, day(clock.labels[step]), unit, volume, *cells])
    durations = (counted(steps, "step") for steps in policy.durations)
    return ["reservoir", "from", "unit", "forecast volume", *durations], rows


def diagram_notes(study: PreparedStudy) -> list[str]:
    """Say how to read that table."""
    share = cast(ForecastGuide, study.policy).quantile
    return [
        "For each column, add up each member's inflow over that many steps, this one included. "
        f"Take the volume that {share:.0%} of the members do not exceed, and read the storage "
        "beside it. Between rows, and beyond the last, follow a straight line.",
        "Take the lowest of those storages, and release all the water above it, up to the "
        "capacity of the outlets. Never release less than the usual targets. If that storage is "
        "above the capacity, no flood release is needed. If it is below zero, release as much as "
        "you can.",
    ]
