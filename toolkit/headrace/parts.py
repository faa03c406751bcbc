"""For those who write parts: what each kind is given and returns, and dominance to build on."""

from headrace._core.compiled import kernel
from headrace._core.contracts import (
    Archive,
    Choice,
    Contest,
    Control,
    Guide,
    Mating,
    Metric,
    Mutation,
    Parents,
    Selection,
    Truncation,
    Variation,
)
from headrace._core.dominance import dominates, hypervolume, non_dominated, ranks, sorted_rows
from headrace._core.population import Floats, Indices, Population

__all__ = [
    "Archive",
    "Choice",
    "Contest",
    "Control",
    "Floats",
    "Guide",
    "Indices",
    "Mating",
    "Metric",
    "Mutation",
    "Parents",
    "Population",
    "Selection",
    "Truncation",
    "Variation",
    "dominates",
    "hypervolume",
    "kernel",
    "non_dominated",
    "ranks",
    "sorted_rows",
]
