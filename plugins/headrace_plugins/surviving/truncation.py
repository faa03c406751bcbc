"""Thin one front to a given size."""

import attrs

from headrace.parts import Floats, Indices
from headrace_plugins.geometry.contribution import prune_by_cover, prune_by_hypervolume
from headrace_plugins.geometry.crowding import least_crowded, prune_by_crowding
from headrace_plugins.geometry.volume import prune_by_volume


@attrs.frozen
class Crowding:
    """Keep the least crowded, measured once, as NSGA-II and the paper do."""

    def __call__(self, objectives: Floats, size: int) -> Indices:
        return least_crowded(objectives, size)


@attrs.frozen
class PrunedCrowding:
    """Drop the most crowded one at a time, measuring again each time (Kukkonen and Deb, 2006)."""

    def __call__(self, objectives: Floats, size: int) -> Indices:
        return prune_by_crowding(objectives, size)


@attrs.frozen
class Contribution:
    """Drop one at a time the point that adds least: hypervolume for two objectives, else IGD+."""

    def __call__(self, objectives: Floats, size: int) -> Indices:
        prune = prune_by_hypervolume if objectives.shape[1] == 2 else prune_by_cover
        return prune(objectives, size)


@attrs.frozen
class Hypervolume(Contribution):
    """As `contribution`, and by exact hypervolume for three objectives too."""

    def __call__(self, objectives: Floats, size: int) -> Indices:
        if objectives.shape[1] == 3:
            return prune_by_volume(objectives, size, 1.1)
        return super().__call__(objectives, size)


PARTS = {
    "crowding": Crowding,
    "pruned-crowding": PrunedCrowding,
    "contribution": Contribution,
    "hypervolume": Hypervolume,
}
