"""Measure a front, in whatever signs its objectives have."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from headrace._base.errors import InputError
from headrace._base.population import Floats
from headrace._parts.problem import signs_of
from headrace._parts.registry import get_part
from headrace._results.result import Result


def measure(
    metric: Any,
    front: Result | ArrayLike,
    reference: Result | ArrayLike | None = None,
    *,
    senses: Mapping[str, str] | Sequence[str] | None = None,
) -> float:
    """Score `front` against `reference` with a metric, named or given.

    Both are in the user's signs. `senses` comes from whichever is a `Result`; for bare arrays it
    is all "min" unless given. An empty front scores 0 where higher is better, and else infinity.

    >>> measure("hypervolume", [[0, 1], [1, 0]], [[2, 2]])
    3.0
    """
    part = get_part("metric", metric) if isinstance(metric, str) else metric
    if reference is None:
        if getattr(part, "needs_reference", True):
            raise InputError(f"metric {metric!r} needs a reference to measure against; give one")
        reference = front
    senses = senses or next((x.senses for x in (front, reference) if isinstance(x, Result)), None)
    ours, theirs = _points("front", front), _points("reference", reference)
    if not ours.size:
        return 0.0 if part.higher_is_better else math.inf
    signs = signs_of(senses or ["min"] * ours.shape[1])
    if not theirs.size or not ours.shape[1] == theirs.shape[1] == len(signs):
        raise InputError(
            f"the front has shape {ours.shape} and the reference {theirs.shape}; "
            f"both need rows of {len(signs)} objectives"
        )
    return float(part(ours * signs, theirs * signs))


def _points(name: str, given: Result | ArrayLike) -> Floats:
    points = given.objectives if isinstance(given, Result) else np.array(given, float, ndmin=2)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise InputError(f"the {name} must be rows of finite numbers; remove the other rows")
    return points
