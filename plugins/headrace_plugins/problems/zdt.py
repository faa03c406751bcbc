"""The two-objective problems of Zitzler, Deb and Thiele (2000)."""

import attrs
import numpy as np

from headrace import Problem
from headrace.parts import Floats
from headrace.support import within
from headrace_plugins.problems.fronts import even_front, minimised


@attrs.frozen
class Zdt1:
    """A convex front."""

    variables: int = attrs.field(default=30, validator=within(2, 100_000))

    def __call__(self) -> Problem:
        bounds = [(0.0, 1.0)] + [self.range_of_rest()] * (self.variables - 1)
        name = type(self).__name__.lower()
        return Problem(self.evaluate, bounds, minimised(2), name=name, front=self.front)

    def evaluate(self, x: Floats) -> Floats:
        first, distance = self.first(x[:, 0]), self.distance(x[:, 1:])
        return np.column_stack((first, distance * self.shape(first, first / distance)))

    def front(self) -> Floats:
        first = self.first(np.linspace(0, 1, 200_001) ** 2)
        return even_front(np.column_stack((first, self.shape(first, first))))

    def range_of_rest(self) -> tuple[float, float]:
        return 0, 1

    def first(self, x: Floats) -> Floats:
        return x

    def distance(self, rest: Floats) -> Floats:
        return 1 + 9 * rest.sum(axis=1) / rest.shape[1]

    def shape(self, first: Floats, ratio: Floats) -> Floats:
        return 1 - np.sqrt(ratio)


@attrs.frozen
class Zdt2(Zdt1):
    """A concave front."""

    def shape(self, first: Floats, ratio: Floats) -> Floats:
        return 1 - ratio**2


@attrs.frozen
class Zdt3(Zdt1):
    """A front in five pieces."""

    def shape(self, first: Floats, ratio: Floats) -> Floats:
        return 1 - np.sqrt(ratio) - ratio * np.sin(10 * np.pi * first)


@attrs.frozen
class Zdt4(Zdt1):
    """A convex front behind very many local ones."""

    variables: int = attrs.field(default=10, validator=within(2, 100_000))

    def range_of_rest(self) -> tuple[float, float]:
        return -5, 5

    def distance(self, rest: Floats) -> Floats:
        return 1 + 10 * rest.shape[1] + (rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)


@attrs.frozen
class Zdt6(Zdt2):
    """A concave front, near which solutions are sparse and uneven."""

    variables: int = attrs.field(default=10, validator=within(2, 100_000))

    def first(self, x: Floats) -> Floats:
        return 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6

    def distance(self, rest: Floats) -> Floats:
        return 1 + 9 * (rest.sum(axis=1) / rest.shape[1]) ** 0.25
