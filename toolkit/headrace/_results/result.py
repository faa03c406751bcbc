"""`Result` is what a search returns."""

import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from headrace._base.population import Floats
from headrace._parts.problem import signs_of
from headrace._results import store
from headrace._results.data import ResultData

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result(ResultData):
    """The Pareto front that a search found, sorted with the best in the first objective first.

    A solution's number, in every file, is its row in `variables` and `objectives`.

    Attributes:
        variables: A row for each solution, and a column for each of `variable_names`.
        objectives: A row for each solution. `senses` and `units` describe each objective.
        proven: By objective, a value that no feasible solution can beat; None if none is known.
        impossible: Whether it is proven that nothing is feasible.
        least_violating: If nothing feasible was found, the nearest `variables` and `violations`.
        settled: Whether the last fifth of the search gained nothing; None if that is not known.
        remarks: What else the user should know, such as why nothing was feasible.
        stopped: Why: "evaluations", "seconds", "stall", "bound", "interrupted" or "caller".
        evaluations: How many were used, in `generations`. `failures` gave no finite score.
        solves: How many programmes were solved before the search.
        history: Rows of generation, evaluations and objectives, at several stages of the search.
        recipe: With `population`, `seed`, `inputs` (hashes) and `versions`, how to repeat the run.

    >>> import headrace
    >>> result = headrace.optimize("zdt1", evaluations=500, seed=1)
    >>> result.front_frame().columns.tolist(), result.feasible, result.stopped
    (['f1', 'f2'], True, 'evaluations')
    """

    def front_frame(self) -> "pd.DataFrame":
        """The objectives, a row for each solution."""
        return _frame(self.objectives, list(self.senses)).rename_axis("solution")

    def variables_frame(self) -> "pd.DataFrame":
        """The decision variables, a row for each solution."""
        return _frame(self.variables, list(self.variable_names)).rename_axis("solution")

    def history_frame(self) -> "pd.DataFrame":
        """The front as it stood at some of the generations, a row for each point."""
        frame = _frame(self.history, ["generation", "evaluations", *self.senses])
        return frame.astype({"generation": int, "evaluations": int})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front with the best compromise marked, on `ax` or on a new figure."""
        from headrace._results.plot import draw_front

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        draw_front(self, ax)
        return ax

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        extra: Mapping[str, str | bytes] | None = None,
    ) -> None:
        """Write the result, and any `extra` files by name, into `folder`: all of it or none."""
        store.save(self, Path(folder), overwrite, extra or {})

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Read back what `save` or `headrace optimize` wrote."""
        return Result(**store.load(Path(folder)))

    def __repr__(self) -> str:
        count = len(self.objectives)
        found = {0: "nothing feasible", 1: "1 solution"}.get(count, f"{count:,} solutions")
        return (
            f"<Result of {self.name}: {found} after {self.evaluations:,} evaluations of "
            f"{self.recipe['name']}, seed {self.seed}, stopped by {self.stopped}>"
        )

    def _repr_html_(self) -> str:
        from headrace._results.plot import inline_picture

        heading = f"<p>{html.escape(repr(self)[1:-1])}</p>"
        if not self.feasible:
            return heading
        best = (self.objectives * signs_of(self.senses)).argmin(axis=0)
        table = self.front_frame().iloc[[*best, self.choose()]].reset_index(allow_duplicates=True)
        labelled = table.set_axis([*(f"best {name}" for name in self.senses), "best compromise"])
        return heading + labelled.to_html(escape=True) + inline_picture(self)


def _frame(values: Floats, columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(values, columns=columns, copy=True)
