"""Recommend one solution of a front."""

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_plugins.geometry.scaling import scaled


@attrs.frozen
class Compromise:
    """The least weighted Tchebycheff distance to the ideal point (Eq. 19).

    Each objective is scaled by its range over the front; the paper's range over the whole search
    space is not known. `weights` has one for each objective, and they are equal unless given.
    """

    weights: tuple[float, ...] | None = None

    def __call__(self, front: Floats) -> int:
        weights = np.ones(front.shape[1]) if self.weights is None else np.array(self.weights)
        if len(weights) != front.shape[1] or weights.min() < 0 or not weights.any():
            raise InputError(f"give {front.shape[1]} weights, none negative and not all zero")
        distances = scaled(front, front) * weights
        return int(np.lexsort((distances.sum(axis=1), distances.max(axis=1)))[0])


@attrs.frozen
class Knee:
    """Where the scaled front bulges furthest towards the ideal point: the least sum."""

    def __call__(self, front: Floats) -> int:
        return int(scaled(front, front).sum(axis=1).argmin())


PARTS = {"compromise": Compromise, "knee": Knee}
