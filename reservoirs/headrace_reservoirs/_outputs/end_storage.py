"""Say when a solution and the baseline leave unlike amounts of water, which scores do not show."""

from typing import Any

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.extremes import highest
from headrace_reservoirs._outputs.tables import models_of
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy

# The least difference that is worth a word, as a share of all live storage.
_MATERIAL = 0.05


def end_storage_notes(study: PreparedStudy, variables: Floats) -> list[list[str]]:
    """For the fitted and any held-back years, a sentence for each solution; empty if alike."""
    live = sum(highest(pool.live_capacity) for pool in study.model.view.pools.values())
    models, notes = models_of(study), []
    for label, (own, baseline) in models.items():
        more = np.zeros(len(variables))
        if baseline and live and len(variables):
            more = _left(own, variables) - _left(baseline, np.empty((1, 0)))
        run = f"the {label.replace(' ', '-')} years" if len(models) > 1 else "the run"
        mean = ", on average," if len(own.case.members) > 1 else ""
        sentence = f"This solution ends {run}{mean} with {{}} in storage than the baseline."
        if own.ranges:
            # With other sizes it may also start with other storages, so compare the changes.
            sentence = f"In {run}, this solution takes{mean} {{}} from storage than the baseline."
            more = -more
        sentence += " Allow for that when comparing scores."
        notes.append(
            [
                sentence.format(_amount(x, study)) if abs(x) > _MATERIAL * live else ""
                for x in more.tolist()
            ]
        )
    return notes


def _left(model: Model, variables: Floats) -> Floats:
    """What each candidate adds to all reservoirs over the run, as the mean of the members."""
    sites: list[Any] = [model.sites[name] for name in model.view.pools]
    stored = sum(site.quantities["storage"] - site.node.initial_storage for site in sites)
    return model.assemble([stored], []).run(variables)[0][0].mean(axis=1)


def _amount(more: float, study: PreparedStudy) -> str:
    size = f"{float(f'{abs(more):.3g}'):,.12g} {study.units.volume or ''}".rstrip()
    return f"{size} {'more' if more > 0 else 'less'}"
