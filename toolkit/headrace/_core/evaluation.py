"""Share each batch of candidates among workers."""

import math
import time

import attrs
import numpy as np

from headrace._core.population import Floats
from headrace._core.problem import Problem, stack
from headrace._core.workers import Workers

# Waking threads and passing the GIL around costs more than they save on a batch this quick.
_WORTH_A_THREAD_SECONDS = 0.002


@attrs.define
class Evaluator:
    """Evaluates a batch in equal shares. On threads it keeps quick batches to itself."""

    problem: Problem
    workers: Workers
    threaded: bool
    _quickest: float = math.inf
    _timed: int = 0

    def __call__(self, variables: Floats) -> tuple[Floats, Floats]:
        # The first batch may include compilation, so it takes two to know.
        if self.threaded and (self._timed < 2 or self._quickest < _WORTH_A_THREAD_SECONDS):
            start = time.perf_counter()
            answer = self.problem.evaluate(variables)
            self._quickest = min(self._quickest, time.perf_counter() - start)
            self._timed += 1
            return answer
        shares = min(self.workers.count(), len(variables))
        batches = np.array_split(variables, shares) if shares > 1 else [variables]
        answers = list(self.workers.map(batches))
        return stack(answers) if shares > 1 else answers[0]
