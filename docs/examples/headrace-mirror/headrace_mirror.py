"""A plugin with one mutation. Install it with `pip install ./headrace-mirror`."""

import attrs

import headrace


@attrs.frozen
class Mirror:
    """The guide, pushed away from one random member and jittered by two more."""

    push: float = 0.3

    def __call__(self, mating, rng):
        guide, (other, a, b) = mating.guides(rng), mating.donors(3, rng)
        return guide + mating.scale_factor * (self.push * (guide - other) + a - b)


@headrace.hookimpl
def headrace_mutations():
    return {"mirror": Mirror}
