"""Measures of a front's quality. Equation numbers are the MODE paper's."""

from typing import ClassVar

import attrs
import numpy as np

from headrace.parts import Floats, quick_hypervolume
from headrace.support import within
from headrace_plugins.geometry.scaling import scaled


@attrs.frozen
class Coverage:
    """Set coverage: the share of the reference that the front weakly dominates (Eq. 10)."""

    higher_is_better: ClassVar[bool] = True

    def __call__(self, front: Floats, reference: Floats) -> float:
        return float(np.mean([(front <= point).all(axis=1).any() for point in reference]))


@attrs.frozen
class Spacing:
    """The standard deviation of each point's city-block distance to its nearest (Eq. 11)."""

    higher_is_better: ClassVar[bool] = False
    needs_reference: ClassVar[bool] = False

    def __call__(self, front: Floats, reference: Floats) -> float:
        if len(front) < 2:
            return 0.0
        return float(np.std([np.partition(np.abs(front - p).sum(axis=1), 1)[1] for p in front]))


@attrs.frozen
class Hypervolume:
    """The volume dominated, up to the reference's worst corner. One point will do as reference.

    It is estimated for large fronts of many objectives; see `headrace.parts.quick_hypervolume`.
    """

    higher_is_better: ClassVar[bool] = True

    def __call__(self, front: Floats, reference: Floats) -> float:
        return quick_hypervolume(front, reference.max(axis=0))


@attrs.frozen
class RelativeHypervolume:
    """Hypervolume as a share of the reference's, both scaled to the reference's range.

    Volumes reach to `corner` in every scaled objective. Those of large fronts of many objectives
    are estimated; see `headrace.parts.quick_hypervolume`.
    """

    higher_is_better: ClassVar[bool] = True
    corner: float = attrs.field(default=1.1, validator=within(1.001))

    def __call__(self, front: Floats, reference: Floats) -> float:
        corner = np.full(front.shape[1], self.corner)
        ours, theirs = (
            quick_hypervolume(scaled(each, reference), corner) for each in (front, reference)
        )
        return ours / theirs


@attrs.frozen
class IgdPlus:
    """The mean distance from a reference point to the region that the front dominates.

    Ishibuchi, Masuda, Tanigaki and Nojima (2015). `scale` first scales to the reference's range.
    """

    higher_is_better: ClassVar[bool] = False
    scale: bool = False

    def __call__(self, front: Floats, reference: Floats) -> float:
        if self.scale:
            front, reference = scaled(front, reference), scaled(reference, reference)
        nearest = np.full(len(reference), np.inf)
        for point in front:
            nearest = np.minimum(nearest, (np.maximum(point - reference, 0) ** 2).sum(axis=1))
        return float(np.sqrt(nearest).mean())


@attrs.frozen
class AdditiveEpsilon:
    """The least that the front must move, in every objective, to dominate the whole reference."""

    higher_is_better: ClassVar[bool] = False

    def __call__(self, front: Floats, reference: Floats) -> float:
        return float(max((front - point).max(axis=1).min() for point in reference))


PARTS = {
    "coverage": Coverage,
    "spacing": Spacing,
    "hypervolume": Hypervolume,
    "relative-hypervolume": RelativeHypervolume,
    "igd+": IgdPlus,
    "epsilon": AdditiveEpsilon,
}
