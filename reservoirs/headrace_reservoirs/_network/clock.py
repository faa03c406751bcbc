"""What a model needs to know of its steps."""

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs import Timeline

YEAR_SECONDS = 365.25 * 86_400


@attrs.frozen(eq=False)
class Clock:
    """The steps that are simulated: a study's timeline, a part of it, or its typical year."""

    labels: list[str]
    seconds: Floats
    """Each step's length, by member where they differ; ones when the study does not say."""
    season: Floats
    """How far through the water year each step's middle is, with every month a twelfth."""
    timed: bool

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def years(self) -> float:
        """The length of the run. Whole calendar years count as whole, leap days or not."""
        years = float(self.seconds.sum(axis=-1).mean()) / YEAR_SECONDS
        return round(years) if years > 0.5 and abs(years - round(years)) < 0.004 else years

    def need_lengths(self, purpose: str) -> None:
        if not self.timed:
            raise InputError(f"{purpose} needs steps of known length; set step_length under [time]")

    def refuse(self, wrong: Value, problem: str, remedy: str) -> list[str]:
        """A fault that names the first step where `wrong` holds; none if there is no such step."""
        if not np.any(wrong):
            return []
        when = "" if np.all(wrong) else f" in step {self.labels[np.argwhere(wrong)[0][-1]]}"
        return [f"{problem}{when}; {remedy}"]


def clock_of(timeline: Timeline) -> Clock:
    season = timeline.year_fraction
    if timeline.dated:
        months = np.roll([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 1 - timeline.first_month)
        season = np.interp(season * 365, [0, *months.cumsum()], np.arange(13) / 12)
    return Clock(timeline.labels, timeline.seconds, season, timeline.timed)
