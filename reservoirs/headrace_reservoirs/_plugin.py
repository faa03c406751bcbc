"""What this package registers. Each hook imports its parts when called, to keep start-up light."""

import functools
from pathlib import Path

from headrace import Problem, hookimpl
from headrace.hookspecs import Named
from headrace_reservoirs import hookspecs
from headrace_reservoirs._study.shipped import shipped_names


@hookimpl
def headrace_hookspecs() -> object:
    return hookspecs


@hookimpl
def headrace_commands() -> Named:
    from headrace_reservoirs._commands import check, init, optimize, report, reproduce, simulate

    return {
        "optimize": optimize.optimize,
        "init": init.init,
        "check": check.check,
        "simulate": simulate.simulate,
        "report": report.report,
        "reproduce": reproduce.reproduce,
    }


@hookimpl
def headrace_problems() -> Named:
    problems = {name: functools.partial(_problem, name) for name in shipped_names()}
    for problem in problems.values():
        problem.__doc__ = "A shipped reservoir study."
    return problems


@hookimpl
def headrace_open_problem(path: str) -> Problem | None:
    is_study = path.casefold().endswith(".toml") or (Path(path) / "study.toml").is_file()
    return _problem(path) if is_study else None


@hookimpl
def headrace_nodes() -> Named:
    from headrace_reservoirs._model import intakes, rivers, storage, turbine

    return {
        "inflow": rivers.Inflow,
        "storage": storage.Storage,
        "turbine": turbine.Turbine,
        "irrigation": intakes.Irrigation,
        "release": intakes.Release,
        "diversion": intakes.Diversion,
        "junction": rivers.Junction,
        "reach": rivers.Reach,
        "minimum-flow": rivers.MinimumFlow,
        "flood-point": rivers.FloodPoint,
        "outlet": rivers.Outlet,
    }


@hookimpl
def headrace_objectives() -> Named:
    from headrace_reservoirs._model import objectives

    return {
        "energy": objectives.Energy,
        "firm-power": objectives.FirmPower,
        "revenue": objectives.Revenue,
        "benefit": objectives.Benefit,
        "deficit": objectives.Deficit,
        "squared-deficit": objectives.SquaredDeficit,
        "reliability": objectives.Reliability,
        "resilience": objectives.Resilience,
        "vulnerability": objectives.Vulnerability,
        "peak-flow": objectives.PeakFlow,
        "flood-excess": objectives.FloodExcess,
        "spill": objectives.Spill,
    }


@hookimpl
def headrace_policies() -> Named:
    from headrace_reservoirs._model import policies

    return {
        "schedule": policies.Schedule,
        "fixed-schedule": policies.FixedSchedule,
        "standard": policies.Standard,
        "hedging": policies.Hedging,
        "rbf": policies.RadialBasis,
    }


@hookimpl
def headrace_contracts() -> Named:
    from headrace_reservoirs._contracts import CONTRACTS

    return CONTRACTS


def _problem(source: str) -> Problem:
    from headrace_reservoirs._study.file import load_study

    return load_study(source).to_problem()
