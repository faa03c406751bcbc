"""Multi-objective simulation-optimisation, composed from parts."""

from headrace._core.catalog import get_problem
from headrace._core.compare import compare
from headrace._core.comparison import Comparison
from headrace._core.errors import InputError, ModelError
from headrace._core.measure import measure
from headrace._core.optimizer import Optimizer
from headrace._core.problem import Problem
from headrace._core.recipe import Recipe, get_algorithm
from headrace._core.registry import PluginWarning, get_part, list_parts, register
from headrace._core.result import Result
from headrace._core.run import optimize
from headrace.hookspecs import hookimpl

__all__ = [
    "Comparison",
    "InputError",
    "ModelError",
    "Optimizer",
    "PluginWarning",
    "Problem",
    "Recipe",
    "Result",
    "compare",
    "get_algorithm",
    "get_part",
    "get_problem",
    "hookimpl",
    "list_parts",
    "measure",
    "optimize",
    "register",
]
