"""pymoo's algorithms on Headrace's problems."""

import numpy as np
from pymoo.algorithms.moo.gde3 import GDE3, GDE3PCD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.functions.standard.pruning_cd import calc_pcd
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.operators.survival.rank_and_crowding.metrics import FunctionalDiversity
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions


class AsPymoo(Problem):
    """The same function, with the same tolerance on its constraints."""

    def __init__(self, problem):
        self.problem = problem
        self.signs = np.array([1 if s == "min" else -1 for s in problem.objectives.values()])
        lower, upper = problem.bounds.T
        count = len(problem.constraints)
        super().__init__(len(lower), len(self.signs), n_ieq_constr=count, xl=lower, xu=upper)

    def _evaluate(self, x, out, *args, **kwargs):
        objectives, violations = self.problem.evaluate(x)
        out["F"] = objectives * self.signs
        if self.n_ieq_constr:
            out["G"] = violations - list(self.problem.constraints.values())


def pymoo_front(problem, name, *, seed, population=100, evaluations=25_000):
    """The front that pymoo finds at its own default settings, in the problem's signs."""
    if name == "nsga3":
        directions = get_reference_directions("energy", len(problem.objectives), population, seed=1)
        algorithm = NSGA3(directions, pop_size=population)
    elif name == "gde3" and len(problem.objectives) > 2:
        # pymoo 0.6.2's compiled pruning crashes the process on DTLZ1, so its Python twin is used.
        pruning = FunctionalDiversity(calc_pcd, filter_out_duplicates=True)
        algorithm = GDE3(population, survival=RankAndCrowding(crowding_func=pruning))
    else:
        algorithm = {"nsga2": NSGA2, "gde3": GDE3PCD}[name](pop_size=population)
    peer = AsPymoo(problem)
    result = minimize(peer, algorithm, ("n_eval", evaluations), seed=seed)
    assert result.algorithm.evaluator.n_eval == evaluations
    return np.empty((0, peer.n_obj)) if result.F is None else np.atleast_2d(result.F) * peer.signs
