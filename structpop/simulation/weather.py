"""The random environment of a block of replicates, step by step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from structpop.model.correlation import square_root
from structpop.model.distributions import DISTRIBUTIONS, normal_probability
from structpop.model.formula import lagged
from structpop.model.plan import Plan
from structpop.model.products import times_columns
from structpop.model.regimes import RegimeChain
from structpop.simulation.spectral import reorder, spectral_scores
from structpop.simulation.streams import Streams
from structpop.tables import Array


def uncertain_levels(
    plan: Plan, streams: Streams, count: int
) -> dict[str, tuple[Array, Array | None]]:
    """Each replicate's own mean of every uncertain parameter, with the score that gave it."""
    variation = plan.variation
    names = {*variation.uncertain, *variation.jointly_uncertain}
    scores = {name: streams.named("uncertainty", name).standard_normal(count) for name in names}
    if joint := variation.jointly_uncertain:
        mixed = square_root(variation.uncertainty_correlation) @ np.array(
            [scores[n] for n in joint]
        )
        scores.update(zip(joint, mixed, strict=True))
    levels: dict[str, tuple[Array, Array | None]] = {}
    for name in variation.uncertain:
        p = variation.marginals[name]
        if p.draws is None:
            levels[name] = DISTRIBUTIONS[str(p.distribution)].level(p, scores[name]), scores[name]
        else:
            levels[name] = (
                np.array(p.draws)[streams.named("draws").integers(len(p.draws), size=count)],
                None,
            )
    return levels


class Weather:
    """Draws the values that change from step to step.

    Everything random has its own stream of scores, known by its name. Models that differ in
    their parameters therefore meet the same good and bad years.
    """

    def __init__(
        self, plans: list[Plan], streams: Streams, count: int, steps: int, uncertainty: bool
    ) -> None:
        """`plans` are all that the run will use; the first sets correlation and memory."""
        self.streams, self.count, self.steps = streams, count, steps
        self.variation = variation = plans[0].variation
        self.levels = {
            id(p): uncertain_levels(p, streams, count) if uncertainty else {} for p in plans
        }
        varying = {name for plan in plans for name in plan.variation.varying}
        self.normal = sorted(varying.union(variation.correlated))
        events = {event._event for plan in plans for event in plan.environment.catastrophes}
        chains = {k for plan in plans for k, chain in plan.chains.items() if chain.order is None}
        self.uniform = sorted(events | chains)
        self.generators = {
            n: streams.named("environment", n) for n in {*self.normal, *self.uniform}
        }
        self.series = {
            name: self._series(name) for name in self.normal if name in variation.spectrum
        }
        self.scores: dict[str, Array] = {}
        self.regimes: dict[str, Array] = {}
        self.resampled: dict[str, Any] = {}
        self.rows = streams.named("environment", "covariates:")

    def _series(self, name: str) -> Array:
        """The scores of all steps at once, which noise with a given spectrum needs."""
        generator = self.generators[name]
        series = spectral_scores(
            generator, self.steps + 1, self.count, self.variation.spectrum[name]
        )
        marginal = self.variation.marginals.get(name)
        if marginal and marginal.values:
            # Observed values are drawn independently, and only their order follows the spectrum.
            series[1:] = reorder(generator.standard_normal(series[1:].shape), series[1:])
        return series

    def _advance_scores(self, step: int) -> None:
        variation = self.variation
        fresh = {
            name: self.series[name][step + 1]
            if name in self.series
            else self.generators[name].standard_normal(self.count)
            for name in self.normal
        }
        if names := variation.correlated:
            mixing = variation.mixing if step >= 0 else variation.start_mixing
            fresh.update(
                zip(
                    names,
                    times_columns(mixing, np.array([fresh[name] for name in names])),
                    strict=True,
                )
            )
        for name, memory in variation.autocorrelation.items():
            if step >= 0 and name in fresh:
                fresh[name] = memory * self.scores[name] + math.sqrt(1 - memory**2) * fresh[name]
        self.scores = fresh

    def values(self, plan: Plan, step: int) -> dict[str, Any]:
        """The values of a step. Call it for every step in turn, from −1, which leads to time 0."""
        self._advance_scores(step)
        values = plan.scheduled(step) | self._drawn(plan, step)
        self._resample_covariates(plan, step, values)
        return values

    def at_scores(self, plan: Plan, scores: dict[str, Array]) -> dict[str, Any]:
        """The values that normal scores stand for, with kinds of year at their long-run shares."""
        self.scores = scores
        values = self._drawn(plan, -1)
        for key, chain in plan.chains.items():
            shares = RegimeChain(chain.weights)
            values[key] = self._regime(shares, normal_probability(scores[key]), key, -1)
        return values

    def _drawn(self, plan: Plan, step: int) -> dict[str, Any]:
        levels = self.levels[id(plan)]
        values: dict[str, Any] = {}
        for name, p in plan.variation.marginals.items():
            level, score = levels.get(name, (p.mean, None))
            if name in plan.variation.varying:
                level = DISTRIBUTIONS[str(p.distribution)].value(p, self.scores[name], level, score)
            values[name] = level
        plan.variation.finish(values)
        chances = {
            name: normal_probability(self.scores[name])
            if name in self.scores
            else self.generators[name].random(self.count)
            for name in self.uniform
        }
        for event in plan.environment.catastrophes:
            values[event._event] = (chances[event._event] < event.probability) * 1.0
        for key, chain in plan.chains.items():
            if chain.order is None:
                values[key] = self.regimes[key] = self._regime(chain, chances[key], key, step)
        return values

    def _regime(self, chain: RegimeChain, chance: Array, key: str, step: int) -> Array:
        if chain.start is not None and step <= 0:
            return np.full(self.count, chain.start)
        chosen = np.zeros(self.count, dtype=np.intp)
        if chain.transitions is None or step < 0:
            for edge in np.cumsum(chain.weights)[:-1]:
                chosen += chance >= edge
        else:
            for edges in np.cumsum(chain.transitions, axis=0)[:-1]:
                chosen += chance >= edges.take(self.regimes[key])
        return chosen

    def _resample_covariates(self, plan: Plan, step: int, values: dict[str, Any]) -> None:
        rows = None
        for name, covariate in plan.environment.covariates.items():
            if covariate.beyond == "resample" and step >= covariate._last_time:
                if rows is None:
                    rows = self.rows.integers(len(covariate.values), size=self.count)
                values[lagged(name)] = self.resampled.get(name, values[lagged(name)])
                values[name] = self.resampled[name] = np.array(covariate.values)[rows]
