"""A problem is a function, its bounds, and the names and senses of what it returns."""

import logging
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from headrace._base.errors import InputError, ModelError
from headrace._base.population import Floats
from headrace._parts.advice import Advice

logger = logging.getLogger(__name__)

_AS_PAIRS = "If these are all the lower bounds and then all the upper, give list(zip(lower, upper))"
_ONE_POINT = "If the function takes one point at a time, pass vectorized=False"


def signs_of(senses: Mapping[str, str] | Sequence[str]) -> Floats:
    """Return the factor, 1 or -1, that turns each objective into one to minimise."""
    listed = list(senses.values() if isinstance(senses, Mapping) else senses)
    if not listed or any(sense not in ("min", "max") for sense in listed):
        raise InputError(f"each objective must be 'min' or 'max', got {senses!r}")
    return np.array([1.0 if sense == "min" else -1.0 for sense in listed])


def _as_bounds(given: ArrayLike) -> Floats:
    try:
        bounds = np.array(given, dtype=float)
    except (TypeError, ValueError):
        bounds = np.empty(0)
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        hint = f". {_AS_PAIRS}" if bounds.ndim == 2 and len(bounds) == 2 else ""
        raise InputError(f"bounds must be a list of a (lower, upper) pair for each variable{hint}")
    # With two variables, a list of lower bounds and a list of upper bounds have the right shape.
    may_be_transposed = bounds.shape == (2, 2) and (bounds[0] < bounds[1]).all()
    for index in np.flatnonzero(~np.isfinite(bounds).all(axis=1) | (bounds[:, 0] > bounds[:, 1])):
        hint = f". {_AS_PAIRS}" if may_be_transposed else ""
        pair = bounds[index].tolist()
        raise InputError(f"bounds[{index}] is {pair}; give finite lower <= upper{hint}")
    fixed = bounds[:, 0] == bounds[:, 1]
    if may_be_transposed and (fixed.all() or (fixed.any() and isinstance(given, tuple))):
        which = "both variables" if fixed.all() else f"variable {fixed.argmax()}"
        warnings.warn(f"bounds {bounds.tolist()} fix {which}. {_AS_PAIRS}", stacklevel=3)
    return bounds


def _as_tolerances(given: Mapping[str, float] | Sequence[str]) -> dict[str, float]:
    if isinstance(given, str) or not isinstance(given, Mapping | Sequence):
        raise InputError("constraints must be a list of names, or map names to tolerances")
    tolerances = dict(given) if isinstance(given, Mapping) else dict.fromkeys(given, 0.0)
    if not all(tolerance >= 0 for tolerance in tolerances.values()):
        raise InputError(f"each constraint's tolerance must be 0 or more, got {tolerances}")
    return tolerances


@attrs.frozen(eq=False)
class Problem:
    """A model to optimise.

    Args:
        function: Maps an (n, variables) array to an (n, objectives) array, or to a pair of that
            and the violations, of shape (n,) or (n, constraints). Above zero is infeasible.
        bounds: A (lower, upper) pair for each variable.
        objectives: Each objective's name, and "min" or "max".
        constraints: The violations' names, or a mapping from each to the violation tolerated.
        variable_names: For the result's tables, as are `name` and each objective's `units`.
        integers: The positions of variables that take whole values only.
        vectorized: False when `function` takes one point, and returns that point's values.
        on_error: When `function` raises, "raise" stops and names the input; "skip" goes on.
        releases_gil: True when `function` is safe and quick on threads.
        on_threads: A better way to use threads than a share of the rows each. It is called with
            the rows, the number of threads, and a function that runs a list of calls on them.
        inputs: A hash of each file the model was built from. A run resumes only while they match.
        search: The algorithm, population, evaluations or seed to use unless others are given.
        front: Gives points of the true front, where that is known.
        adviser: Called with an `Advice` before the search, to offer starts and proven bounds.
        explain: If nothing is feasible, gives sentences on why, from the nearest point's variables.

    >>> problem = Problem(lambda x: x**2, [(-1, 1)], {"cost": "min"})
    >>> problem.evaluate([[0.5]])[0].tolist()
    [[0.25]]
    """

    function: Callable[[Floats], Any]
    bounds: Floats = attrs.field(converter=_as_bounds, repr=False)
    objectives: Mapping[str, str]
    constraints: dict[str, float] = attrs.field(default=(), converter=_as_tolerances, kw_only=True)
    variable_names: Sequence[str] = attrs.field(default=(), kw_only=True, repr=False)
    integers: Sequence[int] = attrs.field(default=(), kw_only=True)
    vectorized: bool = attrs.field(default=True, kw_only=True)
    on_error: Literal["raise", "skip"] = attrs.field(default="raise", kw_only=True)
    releases_gil: bool = attrs.field(default=False, kw_only=True)
    on_threads: Callable[..., Any] | None = attrs.field(default=None, kw_only=True, repr=False)
    name: str = attrs.field(default="problem", kw_only=True)
    units: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    inputs: Mapping[str, str] = attrs.field(factory=dict, kw_only=True, repr=False)
    search: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True, repr=False)
    front: Callable[[], Floats] | None = attrs.field(default=None, kw_only=True, repr=False)
    adviser: Callable[[Advice], object] | None = attrs.field(default=None, kw_only=True, repr=False)
    explain: Callable[[Floats], Iterable[str]] | None = attrs.field(
        default=None, kw_only=True, repr=False
    )

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("a problem's first argument must be the function to optimise")
        if not isinstance(self.objectives, Mapping):
            raise InputError("objectives must map names to senses, such as {'cost': 'min'}")
        signs_of(self.objectives)
        if self.on_error not in ("raise", "skip"):
            raise InputError(f"on_error is {self.on_error!r}; it must be 'raise' or 'skip'")
        if len(self.variable_names) not in (0, len(self.bounds)):
            raise InputError(f"give {len(self.bounds)} variable_names, one for each pair of bounds")
        for index in self.integers:
            if isinstance(index, bool | np.bool_) or index not in range(len(self.bounds)):
                raise InputError(f"integers holds {index!r}; list positions of variables, from 0")
            lower, upper = np.ceil(self.bounds[index, 0]), np.floor(self.bounds[index, 1])
            if lower > upper:
                raise InputError(f"bounds[{index}] holds no whole number; widen it")
            self.bounds[index] = lower, upper
        if len(set(self.integers)) < len(self.integers):
            listed = [int(index) for index in self.integers]
            is_mask = len(listed) == len(self.bounds) and max(listed) <= 1
            meant = f": for this mask, give {np.flatnonzero(listed).tolist()}" if is_mask else ""
            warnings.warn(
                f"integers is {listed}, which repeats a position. It lists the positions of the "
                f"whole variables, and is not a mask{meant}",
                stacklevel=3,
            )

    def evaluate(self, variables: ArrayLike) -> tuple[Floats, Floats]:
        """Return each row's objectives, as the model gives them, and its violations."""
        points = np.array(variables, dtype=float, ndmin=2, copy=None)
        if points.ndim != 2 or points.shape[1] != len(self.bounds):
            raise InputError(f"expected rows of {len(self.bounds)} variables, got {points.shape}")
        if not self.vectorized:
            return stack([self._evaluate_one(point) for point in points])
        try:
            answer = self.function(points.copy())
        except Exception as error:
            # Only by going one at a time can the point at fault be told from the others.
            parts = [self._evaluate_one(point) for point in points]
            if self.on_error == "raise":
                raise ModelError(f"the model raised {error!r} on a whole batch only") from error
            return stack(parts)
        checked = checked_answer(self, answer, len(points))
        _warn_if_two_objectives(self, answer, dimensions=1)
        return checked

    def _evaluate_one(self, point: Floats) -> tuple[Floats, Floats]:
        try:
            answer = self.function(point[None].copy() if self.vectorized else point.copy())
        except Exception as error:
            if self.on_error == "skip":
                logger.debug("The model raised at %s, which is skipped.", point, exc_info=True)
                return np.full((1, len(self.objectives)), np.nan), np.empty((1, 0))
            raise ModelError(
                f"the model raised {error!r} at {point.tolist()}; correct it, or pass "
                f"on_error='skip' to go on without such points{_hint(self)}"
            ) from error
        if not self.vectorized:
            answer = self._as_batch(answer)
        return checked_answer(self, answer, 1)

    def _as_batch(self, answer: Any) -> Any:
        """Turn one point's answer into a batch of one. Two bare numbers may be two objectives."""
        paired = isinstance(answer, tuple) and len(answer) == 2
        if paired and (np.ndim(answer[0]) > 0 or len(self.objectives) == 1):
            _warn_if_two_objectives(self, answer, dimensions=0)
            return [answer[0]], [answer[1]]
        return [answer]


def _warn_if_two_objectives(problem: Problem, answer: Any, dimensions: int) -> None:
    """Warn of a pair of single values when one objective and no constraint is declared."""
    is_undeclared_pair = isinstance(answer, tuple) and not problem.constraints
    if is_undeclared_pair and all(np.ndim(each) == dimensions for each in answer):
        warnings.warn(
            "the model returned two values, but one objective and no constraint is declared, so "
            "the second is taken for a constraint. If it is one, name it in constraints; if it is "
            "an objective, add it to objectives",
            stacklevel=1,
        )


def _hint(problem: Problem) -> str:
    return f". {_ONE_POINT}" if problem.vectorized else ""


def checked_answer(problem: Problem, answer: Any, count: int) -> tuple[Floats, Floats]:
    """Check a model's answer for `count` points, and return it as two 2-D arrays."""
    wanted = "an array with a row for each point and a column for each objective"
    try:
        scores, constraints = (
            answer if isinstance(answer, tuple) else (answer, np.empty((count, 0)))
        )
        objectives, violations = _as_rows(scores), _as_rows(constraints)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"the model must return {wanted}, or that and violations ({error}){_hint(problem)}"
        ) from None
    if objectives.shape != (shape := (count, len(problem.objectives))):
        raise ModelError(
            f"the model returned shape {objectives.shape}; give {wanted}: {shape}{_hint(problem)}"
        )
    if violations.ndim != 2 or len(violations) != count:
        raise ModelError(
            f"the violations have shape {violations.shape}; give {count} rows{_hint(problem)}"
        )
    named = len(problem.constraints)
    if named and violations.shape[1] != named and not np.isnan(objectives).all():
        raise ModelError(f"the model returned {violations.shape[1]} violations for {named} names")
    return objectives, violations


def _as_rows(values: ArrayLike) -> Floats:
    rows = np.ascontiguousarray(values, dtype=float)
    return rows[:, None] if rows.ndim == 1 else rows


def stack(parts: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Join the answers for several batches. A batch that failed has no violations of its own."""
    width = max(violations.shape[1] for _, violations in parts)
    padded = [v if v.shape[1] == width else np.full((len(v), width), np.nan) for _, v in parts]
    return np.concatenate([objectives for objectives, _ in parts]), np.concatenate(padded)
