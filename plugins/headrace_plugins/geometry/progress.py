"""For a learner's memory: how many generations the archive has stood still."""

import numpy as np

from headrace.parts import Memory, Outcome, Population

# Enough newcomers to show any progress, and few enough to compare with a large archive.
_MOST_COMPARED = 100


def before_any_progress(population: Population) -> Memory:
    """The archive when it last made progress, and the generations since: `idle`."""
    return {"front": population.objectives[:0], "violation": np.inf, "idle": 0}


def note_progress(outcome: Outcome, memory: Memory, resolution: float) -> None:
    """Progress is less violation, or a point that the old front misses by over a box.

    A box's side is `resolution` times the archive's range in each objective.
    """
    memory["idle"] += 1
    if not len(archived := outcome.archived):
        return
    archive, newcomers = outcome.archive, outcome.trials.objectives[archived[:_MOST_COMPARED]]
    span = np.ptp(archive.objectives, axis=0)
    box = resolution * np.where(span > 0, span, np.abs(archive.objectives[0]))
    covered = (memory["front"][:, None] - box <= newcomers).all(axis=2).any(axis=0)
    if archive.violation[0] < memory["violation"] or not covered.all():
        memory.update(front=archive.objectives, violation=archive.violation[0], idle=0)
