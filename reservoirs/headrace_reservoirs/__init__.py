"""Reservoir systems as graphs: build, read, simulate and report on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from headrace_reservoirs._model.intakes import Diversion, Irrigation, Release
    from headrace_reservoirs._model.network import Network
    from headrace_reservoirs._model.rivers import (
        FloodPoint,
        Inflow,
        Junction,
        MinimumFlow,
        Outlet,
        Reach,
    )
    from headrace_reservoirs._model.storage import Storage
    from headrace_reservoirs._model.turbine import Turbine
    from headrace_reservoirs._study.file import load_study
    from headrace_reservoirs._study.folder import load_result
    from headrace_reservoirs._study.simulation import Simulation
    from headrace_reservoirs._study.study import Study

__all__ = [
    "Diversion",
    "FloodPoint",
    "Inflow",
    "Irrigation",
    "Junction",
    "MinimumFlow",
    "Network",
    "Outlet",
    "Reach",
    "Release",
    "Simulation",
    "Storage",
    "Study",
    "Turbine",
    "load_result",
    "load_study",
]

_MODULES = (
    *("_model.intakes", "_model.network", "_model.rivers", "_model.storage", "_model.turbine"),
    *("_study.file", "_study.folder", "_study.simulation", "_study.study"),
)


def __getattr__(name: str) -> Any:
    """Import on first use: every command loads this package, and few need numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
