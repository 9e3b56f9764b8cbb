"""Draws of whole numbers, for the processes."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from structpop.simulation.streams import Streams
from structpop.tables import Array

# Above this a float cannot hold every whole number, and chance moves a count by under one part
# in ten million. Only runs that store no counts get here.
_EXACT = 2.0**53
_HYPERGEOMETRIC = 1e9 - 1  # NumPy's limit


class Sampler:
    """One stream of exact draws; it implements `Draws`."""

    def __init__(self, streams: Streams, *name: str | int) -> None:
        self.streams, self.name = streams, name
        self.parts: dict[tuple[int, ...], Sampler] = {}

    @functools.cached_property
    def generator(self) -> np.random.Generator:
        """The stream itself."""
        return self.streams.named(*self.name)

    def part(self, *key: int) -> Sampler:
        """An independent stream, the same one whenever the key is the same."""
        if key not in self.parts:
            self.parts[key] = Sampler(self.streams, *self.name, *key)
        return self.parts[key]

    def binomial(self, count: Array, probability: Any) -> Array:
        """Successes among `count` trials."""
        if count.max(initial=0) <= _EXACT:
            return np.asarray(self.generator.binomial(count.astype(np.int64), probability))
        huge = count > _EXACT
        drawn = self.generator.binomial(np.where(huge, 0, count).astype(np.int64), probability)
        rest = np.minimum(self._poisson(count * probability * huge), count)
        return np.where(huge, rest, drawn)

    def poisson(self, counts: Sequence[Array], rates: Sequence[Any]) -> Array:
        """A Poisson number whose mean is the sum of each count times its rate."""
        return self._poisson(sum(count * rate for count, rate in zip(counts, rates, strict=True)))

    def _poisson(self, mean: Any) -> Array:
        if mean.max(initial=0) <= _EXACT:
            return np.asarray(self.generator.poisson(mean))
        return np.where(mean > _EXACT, mean, self.generator.poisson(np.minimum(mean, _EXACT)))

    def gamma(self, shape: Array) -> Array:
        """Gamma variates of scale 1."""
        return self.generator.standard_gamma(shape)

    def hypergeometric(self, marked: Array, others: Array, taken: Array) -> Array:
        """How many marked individuals are among those taken without replacement."""
        huge = np.maximum(marked, others) > _HYPERGEOMETRIC
        small = (np.where(huge, 0, part).astype(np.int64) for part in (marked, others, taken))
        drawn = self.generator.hypergeometric(next(small), next(small), next(small)) * 1.0
        if huge.any():
            # Among billions, taking with replacement is all but the same.
            marked, others, taken = marked[huge], others[huge], taken[huge]
            total = marked + others
            fewer = np.minimum(taken, total - taken)
            some = self.binomial(np.minimum(marked, fewer), np.maximum(marked, fewer) / total)
            some = np.where(fewer == taken, some, marked - some)
            drawn[huge] = np.clip(some, np.maximum(taken - others, 0), np.minimum(marked, taken))
        return np.asarray(drawn)
