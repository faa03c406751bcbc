"""Test problems beyond the built-in ones. pymoo would download some fronts, so they are derived."""

import functools

import attrs
import numpy as np
from pymoo.problems import get_problem as pymoo_problem

from headrace import Problem, get_problem
from headrace_plugins.problems.fronts import even_front


def _off_centre(problem, shifts, x):
    place, rest = np.split(x, [len(problem.objectives) - 1], axis=1)
    return problem.function(np.hstack((place, shifts(rest))))


def _folded(optima, rest):
    return np.abs(rest - optima)


def _slid(optima, rest):
    return (rest - optima + 0.5).clip(0, 1)


def shifted(problem):
    """ZDT and DTLZ want most variables equal, which would flatter `nudge`'s copies."""
    rest, rng = problem.bounds[len(problem.objectives) - 1 :], np.random.default_rng(0)
    if problem.name.startswith("zdt"):
        shifts = functools.partial(_folded, rng.uniform(*0.8 * rest.T))
    else:
        shifts = functools.partial(_slid, rng.uniform(0.3, 0.7, len(rest)))
    function = functools.partial(_off_centre, problem, shifts)
    return attrs.evolve(problem, function=function, name=f"{problem.name}, shifted")


def _with_front(name, front, **settings):
    problem = get_problem(pymoo_problem(name, **settings))
    return attrs.evolve(problem, name=name, front=functools.partial(np.array, front))


def _sphere(objectives):
    return get_problem("dtlz2", objectives=objectives).front()


def dtlz(number, objectives=3):
    if number < 3:
        return get_problem(f"dtlz{number}", objectives=objectives)
    sizes = {"n_var": objectives + 9, "n_obj": objectives}
    return _with_front(f"dtlz{number}", _sphere(objectives), **sizes)


def wfg9(variables=24):
    return _with_front("wfg9", _sphere(3) * [2, 4, 6], n_var=variables, n_obj=3)


def mw11():
    """The objectives are g x and g sqrt(2 - x^2), for any g from 1: a fine grid of both."""
    x, g = (each.ravel() for each in np.meshgrid(np.linspace(0, 2**0.5, 3001), np.r_[1:1.7:1401j]))
    a, b = (g * x) ** 2, g * np.sqrt((2 - x**2).clip(0))
    feasible = (
        ((3 - a - b) * (3 - 2 * a - b) >= 0)
        & ((3 - 0.625 * a - b) * (3 - 7 * a - b) <= 0)
        & ((1.62 - 0.18 * a - b) * (1.125 - 0.125 * a - b) >= 0)
        & ((2.07 - 0.23 * a - b) * (0.63 - 0.07 * a - b) <= 0)
    )
    # The lone point (1, 1), where three boundaries meet, is part of the published front.
    points = np.vstack((np.column_stack((g * x, b))[feasible], [1, 1]))
    return _with_front("mw11", even_front(points))


def dascmop1():
    """At difficulty 8. The objectives are x + g and 1 - x^2 + g, for g from 0.5."""
    peer = pymoo_problem("dascmop1", 8)
    x, g = (each.reshape(-1, 1) for each in np.meshgrid(np.r_[0:1:2001j], np.r_[0.5:1.2:351j]))
    points = np.hstack((x + g, 1 - x**2 + g))
    feasible = (peer.constraints(x, points[:, :1], points[:, 1:], g) <= 0).all(axis=1)
    return _with_front("dascmop1", even_front(points[feasible]), difficulty=8)


def _ellipsoid(centre, axes, x):
    return (((x - centre) @ axes) ** 2).sum(axis=1)


def _rastrigin(centre, x):
    return ((x - centre) ** 2 + 20 * np.sin(np.pi * (x - centre)) ** 2).sum(axis=1)


def with_one_objective():
    """A smooth, strongly coupled function and a rugged one, in 20 variables, with optimum 0."""
    rng = np.random.default_rng(0)
    centre = rng.uniform(-4, 4, 20)
    axes = np.linalg.qr(rng.normal(size=(20, 20)))[0] * np.logspace(0, 1, 20)
    functions = {
        "rotated ellipsoid": functools.partial(_ellipsoid, centre, axes),
        "Rastrigin": functools.partial(_rastrigin, centre),
    }
    return [Problem(f, [(-5, 5)] * 20, {"error": "min"}, name=n) for n, f in functions.items()]
