"""Warnings about what a study is allowed to say, but probably does not mean."""

from collections.abc import Iterator

import numpy as np

from headrace import InputError
from headrace_reservoirs._network.doubts import doubts
from headrace_reservoirs._network.nodes.storage import is_storage
from headrace_reservoirs._network.settings import RANKING, optional_settings
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.goals import is_mean
from headrace_reservoirs._study.prepared import PreparedStudy


def doubts_about(study: PreparedStudy) -> Iterator[str]:
    """Yield a warning for each setting that is probably a mistake."""
    model, case = study.model, study.model.case
    yield from doubts_about_nodes(study)
    yield from _uncovered(study) if policy_traits(study.policy).replans else ()
    ranks = {
        name: [each for each in RANKING if getattr(optional_settings(node), each)]
        for name, node in case.nodes.items()
    }
    if any(ranks.values()) and not policy_traits(study.policy).allocates_by_rank:
        unread = ", ".join(f"{name} ({', '.join(keys)})" for name, keys in ranks.items() if keys)
        yield (
            f"only the priority policy reads these nodes' settings: {unread}; "
            'to use them, set kind = "priority" under [policy]'
        )
    for name, part in case.constraints.items():
        if is_mean(part, model.criteria.requirements[name], case.clock):
            period = getattr(part, "per", "step")
            yield (
                f"constraints.{name}: this limits only the mean over all {period}s, so a single "
                f'{period} may break it; to apply it to each one, add every = "{period}"'
            )
    one_year = study.definition.ensemble.kind != "record" and case.clock.years == 1
    if one_year and model.bounds:
        for name, node in case.nodes.items():
            if is_storage(node) and node.end_storage is None and node.to:
                yield (
                    f"nodes.{name}: each member is one year, so a search will leave it empty at "
                    "the end; set end_storage"
                )


def doubts_about_nodes(study: PreparedStudy) -> Iterator[str]:
    """Yield only the warnings that matter under any policy, and also with no search."""
    greatest = np.array([high for _, high in study.model.bounds.values()])
    yield from doubts(study.model.at_sizes_of(greatest)[0].sites)


def _uncovered(study: PreparedStudy) -> Iterator[str]:
    """Tell of steps that a hindcast could not plan. It is no fault, as `operate` may still run."""
    for name, forecast in study.definition.whole.forecasts.items():
        try:
            for position in range(len(study.time)) if forecast.source.is_issued else ():
                forecast.at(position, 1)
        except InputError as error:
            yield f"nodes.{name}: a hindcast is not possible, because {error}"
