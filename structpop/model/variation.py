"""A model's random parameters, resolved into independent marginals and their dependence."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from structpop.errors import ModelError, listing, located, unknown
from structpop.model import correlation
from structpop.model.distributions import DISTRIBUTIONS
from structpop.model.environment import Environment
from structpop.model.kernel import Binding
from structpop.model.parameter import Parameter
from structpop.model.validation import ROUNDING

_STANDARD_NORMAL = Parameter(0.0, sd=1.0, distribution="normal")


class Variation:
    """Everything needed to turn normal scores into the parameters of a step.

    Attributes
    ----------
    marginals
        What is drawn for each random name. For rival fates this is the share of what the
        earlier rivals leave; `finish` turns those shares into the fates.
    correlated, mixing
        Names whose fresh scores are mixed at each step, and the matrix that mixes them.
    """

    def __init__(
        self,
        parameters: Mapping[str, float | Parameter],
        environment: Environment,
        binding: Binding,
    ) -> None:
        self.notes: list[str] = []
        self.marginals = dict.fromkeys(binding.noises, _STANDARD_NORMAL)
        for name, parameter in parameters.items():
            if isinstance(parameter, Parameter) and parameter._is_random:
                with located(f"parameter {name!r}"):
                    self.marginals[name] = self._with_distribution(name, parameter, binding)
        if len({len(p.draws) for p in self.marginals.values() if p.draws}) > 1:
            raise ModelError("the parameters' draws differ in number. Give each the same rows.")
        self.rivals: list[tuple[list[str], float]] = []
        for names, room in sorted(binding.rivals, key=lambda rival: (-len(rival[0]), rival[1])):
            self._share_room(names, room)
        self.varying = [name for name, p in self.marginals.items() if p.sd > 0]
        self.uncertain = [name for name, p in self.marginals.items() if p.se > 0]

        may_vary = [n for n, p in parameters.items() if isinstance(p, Parameter)]
        may_vary += binding.noises
        self.autocorrelation = self._by_name(
            environment.autocorrelation, may_vary, "autocorrelation"
        )
        self.spectrum = self._by_name(environment.spectrum, may_vary, "spectrum")
        self.varying = [n for n in self.varying if binding.noises.get(n, True)]
        if both := sorted(self.autocorrelation.keys() & self.spectrum.keys()):
            raise ModelError(
                f"{listing(both)} has both an autocorrelation and a spectrum. Keep one."
            )
        for name, value in self.autocorrelation.items():
            self.autocorrelation[name] = self._score(
                value, name, name, f"the autocorrelation of {name!r}"
            )
        events = [event._event for event in environment.catastrophes]
        self._correlate(environment.correlation, [*may_vary, *events, *binding.chains])
        self.jointly_uncertain, matrix = correlation.fill_matrix(
            environment.uncertainty_correlation
        )
        self._require(self.jointly_uncertain, may_vary, "uncertainty_correlation")
        self.uncertainty_correlation = matrix

    def _with_distribution(self, name: str, p: Parameter, binding: Binding) -> Parameter:
        if p.distribution is not None:
            return p
        uses = [
            (probability, around)
            for formula, probability in binding.uses
            if name in formula.names
            for used, around in formula.occurrences()
            if used == name
        ]
        # Inside exp or logistic any sign is meaningful, unless the parameter divides.
        plain = [
            (is_p, "divisor" in around)
            for is_p, around in uses
            if "divisor" in around or {"exp", "logistic"}.isdisjoint(around)
        ]
        if 0 <= p.mean <= 1 and any(is_p and not divides for is_p, divides in plain):
            family = "beta"
        else:
            family = "lognormal" if plain and p.mean > 0 else "normal"
        if p.sd > 0 or p.draws is None:
            self.notes.append(f"{name} has no stated distribution and is drawn as {family}.")
        return replace(p, distribution=family)

    def _share_room(self, names: tuple[str, ...], room: float) -> None:
        """Draw rival fates by breaking a stick, so they fit yet keep their means and spreads."""
        taken = {name for group, _ in self.rivals for name in group}
        fates = {n: self.marginals[n] for n in names if n in self.marginals and n not in taken}
        if len(fates) < len(names) or (len(names) == 1 and room >= 1):
            return
        if any(p.distribution != "beta" or p.draws for p in fates.values()):
            return
        if sum(p.mean for p in fates.values()) > room + ROUNDING:
            return  # the check of the mean matrix reports this
        order = sorted(fates, key=lambda name: (fates[name].sd, fates[name].se, name))
        # Moments of what is left: its mean, the mean square of its level, its mean square.
        left = np.array([room, room**2, room**2])
        for name in order:
            p = fates[name]
            share = np.cumsum([0, p.se**2, p.sd**2]) + [p.mean, p.mean**2, p.mean**2]  # noqa: RUF005
            share = share / left
            between, within = share[1] - share[0] ** 2, share[2] - share[1]
            if min(between, within) < -1e-12 or share[2] > share[0] + 1e-12:
                largest = math.sqrt(max(share[0] * left[2] - p.mean**2 - p.se**2, 0))
                raise ModelError(
                    f"the fates {listing(order)} of one stage cannot all have their sd and se "
                    f"and still sum to at most {room:.6g}: the largest possible sd of {name!r} "
                    f"is {largest:.4g}. Or write them as a survival times a share of survivors."
                )
            sd, se = (math.sqrt(v) if v > 1e-12 else 0.0 for v in (within, between))
            with located(f"parameter {name!r}, as a share of what the other fates leave"):
                self.marginals[name] = Parameter(
                    min(share[0], 1), sd=sd, se=se, distribution="beta"
                )
            left = left * [1 - share[0], 1 - 2 * share[0] + share[1], 1 - 2 * share[0] + share[2]]
        self.rivals.append((order, room))

    def finish(self, values: dict[str, Any]) -> None:
        """Turn the drawn shares of rival fates into the fates themselves."""
        for names, room in self.rivals:
            left: Any = room
            for name in names:
                values[name] = values[name] * left
                left = left - values[name]

    def _require(self, names: Any, known: list[str], what: str) -> None:
        for name in names:
            if name not in known:
                raise ModelError(
                    f"{what}: {unknown('varying parameter', name, known)} "
                    "Only a Parameter with an sd or se can be named here."
                )

    def _by_name(self, given: Any, known: list[str], what: str) -> dict[str, float]:
        if not isinstance(given, Mapping):
            given = dict.fromkeys(self.varying, given)
        self._require(given, known, what)
        return {name: value for name, value in given.items() if value != 0}

    def _score(self, wanted: float, first: str, second: str, what: str) -> float:
        if first not in self.varying or second not in self.varying:
            return wanted
        shapes = (_coefficients(self.marginals[name]) for name in (first, second))
        return correlation.score_correlation(wanted, next(shapes), next(shapes), what)

    def _correlate(self, pairs: Mapping[tuple[str, str], float], known: list[str]) -> None:
        if not pairs:
            self.correlated: list[str] = []
            self.mixing = self.start_mixing = np.empty((0, 0))
            return
        self._require((name for pair in pairs for name in pair), known, "correlation")
        scores = {}
        for (a, b), value in pairs.items():
            what = f"the correlation of {a!r} and {b!r}"
            if value and any(a in group and b in group for group, _ in self.rivals):
                raise ModelError(
                    f"{what} cannot be set: they are fates of one stage, and one rises as the "
                    "other falls. Write them as a survival times a share of survivors."
                )
            if value and any(n in group[1:] for group, _ in self.rivals for n in (a, b)):
                self.notes.append(f"{what.capitalize()} holds for the share left by rival fates.")
            if value and self.spectrum.get(a, 0) != self.spectrum.get(b, 0):
                raise ModelError(f"{what} needs both to have the same spectrum.")
            scores[a, b] = self._score(value, a, b, what)
        self.correlated, matrix = correlation.fill_matrix(scores)
        if not correlation.is_valid(matrix):
            nearest = correlation.nearest_correlation(matrix)
            self.notes.append(
                "These distributions cannot have exactly the stated correlations together; the "
                f"nearest are used, off by about {np.abs(nearest - matrix).max():.2g} at most."
            )
            matrix = nearest
        self.start_mixing = correlation.square_root(matrix)
        memory = np.array([self.autocorrelation.get(name, 0.0) for name in self.correlated])
        fresh = (
            matrix
            * (1 - np.outer(memory, memory))
            / np.sqrt(np.outer(1 - memory**2, 1 - memory**2))
        )
        if not correlation.is_valid(fresh):
            raise ModelError(
                f"the correlations of {listing(self.correlated)} are too strong for "
                "autocorrelations that differ so much. Weaken them, or use one autocorrelation."
            )
        self.mixing = correlation.square_root(fresh)


@functools.lru_cache(maxsize=256)
def _coefficients(p: Parameter) -> Any:
    family = DISTRIBUTIONS[str(p.distribution)]
    return correlation.hermite_coefficients(lambda score: family.value(p, score, p.mean, None))
