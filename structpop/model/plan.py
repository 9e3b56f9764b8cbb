"""A model's processes bound to its stages and parameters, ready to analyse or simulate."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from structpop.errors import ModelError, listing, located, unknown
from structpop.model.environment import Environment
from structpop.model.flows import Flows
from structpop.model.formula import MATCHED_RATE, Node, lagged
from structpop.model.kernel import UNSPLIT, Binding, Chain, Scope
from structpop.model.observation import Observation
from structpop.model.parameter import Parameter
from structpop.model.process import Process
from structpop.model.regulation import Ceiling, Cull, Supply
from structpop.model.variation import Variation
from structpop.tables import Array


class Plan:
    """What the engine and the analyses use of a model. Making one validates the model.

    Attributes
    ----------
    census
        The rows, among all stages, of those that can hold anyone at the census.
    means
        The mean of every name that formulas can use, at time 0.
    """

    def __init__(
        self,
        stages: tuple[str, ...],
        processes: Sequence[Process],
        parameters: Mapping[str, float | Parameter],
        observation: Observation | None,
        environment: Environment,
    ) -> None:
        self.size, self.environment = len(stages), environment
        self.means: dict[str, Any] = {name: float(p) for name, p in parameters.items()}
        fixed = {
            name: self.means[name]
            for name, p in parameters.items()
            if not (isinstance(p, Parameter) and p._is_random)
        }
        _refuse_clashes(stages, parameters, environment.covariates)
        for name, covariate in environment.covariates.items():
            self.means[name] = self.means[lagged(name)] = float(np.mean(covariate.values))
        self.means |= {"t": 0.0, MATCHED_RATE: 1.0}
        self.means |= {event._event: event.probability for event in environment.catastrophes}
        changing = frozenset(self.means) - fixed.keys()
        binding = Binding(stages, fixed, changing, _struck(parameters, environment))
        self.abundances = binding.abundances
        self.kernel = self._chain(processes, binding)
        _refuse_clashes(binding.noises, parameters, environment.covariates)
        self.means |= dict.fromkeys(binding.noises, 0.0)
        self.chains, self.roles = binding.chains, binding.roles
        self.names = frozenset(name for formula, _ in binding.uses for name in formula.names)
        self.census = self._census()
        self.stages = tuple(stages[row] for row in self.census)

        kernels = list(self.kernel.walk())
        culls = [kernel for kernel in kernels if isinstance(kernel, Cull)]
        self.has_quotas = any(isinstance(k, Supply) for k in kernels) or not all(
            c.is_limit for c in culls
        )
        self.density_dependent = bool(binding.stages_used) or any(c.is_limit for c in culls)
        self.is_split = not any(isinstance(k, Flows) and (k.kind == UNSPLIT).any() for k in kernels)
        self.covariates = {
            name: covariate
            for name, covariate in environment.covariates.items()
            if name in self.names or lagged(name) in self.names
        }
        self.timed = "t" in self.names or bool(self.covariates)

        self.detection = observation._bind(binding, self.stages) if observation else []
        self.all_names = frozenset(name for formula, _ in binding.uses for name in formula.names)
        if hidden := sorted(binding.stages_used - {"", *self.stages}):
            raise ModelError(
                f"a formula uses the abundance of {listing(hidden)}, which is always 0 at the "
                "census. Use the stages of its parents instead."
            )
        self.variation = Variation(parameters, environment, binding)
        self.varies = bool(
            self.names.union(binding.noises) & {*self.variation.varying}
            or self.chains
            or environment.catastrophes
        )
        self.uncertain = bool(self.names & {*self.variation.uncertain})
        if MATCHED_RATE in self.names:
            self._match_growth_rate()
        self._check_means()

    def _chain(self, processes: Sequence[Process], binding: Binding) -> Chain:
        kernels = [process._bind(binding) for process in processes]
        end = len(kernels)
        while end and isinstance(processes[end - 1], Ceiling):
            end -= 1
        events = [e._bind(binding) for e in self.environment.catastrophes if e.abundance != 1]
        # A stream goes by the kind of process, so each keeps its own when others are added.
        kinds = [process.kind for process in processes]
        kinds[end:end] = ["catastrophe"] * len(events)
        streams = [
            zlib.crc32(kind.encode()) + kinds[:i].count(kind) for i, kind in enumerate(kinds)
        ]
        return Chain([*kernels[:end], *events, *kernels[end:]], self.size, streams)

    def _census(self) -> Array:
        counted = self.kernel.occupied(np.ones(self.size, dtype=bool))
        if not counted.all():
            counted = counted | ~self.kernel.newborn(self.size)
        return np.flatnonzero(counted)

    def widen(self, values: Array) -> Array:
        """From the census stages to all stages, as a column or columns."""
        wide = np.zeros((self.size, *(values.shape[1:] or (1,))))
        wide[self.census] = values.reshape(len(self.census), -1)
        return wide

    def scope(self, state: Array, values: Mapping[str, Any] | None = None) -> Scope:
        """The scope of a step that starts from `state`; names not in `values` are at their mean."""
        return Scope({**self.means, **(values or {})}, state, self.abundances)

    def scheduled(self, step: int) -> dict[str, Any]:
        """What is known ahead of the step that starts at this time; step −1 leads to time 0."""
        values: dict[str, Any] = {"t": float(step)}
        for name, covariate in self.environment.covariates.items():
            values[name] = covariate._at(step + 1)
            values[lagged(name)] = covariate._at(max(step, 0))
        for key, chain in self.chains.items():
            if chain.order is not None:
                values[key] = chain.order[step % len(chain.order)]
        return values

    def require_covariates(self, steps: int) -> None:
        """Refuse a run that outlasts a covariate series."""
        for name, covariate in self.environment.covariates.items():
            needed = (
                steps if name in self.all_names else (steps - 1) * (lagged(name) in self.all_names)
            )
            if covariate.beyond == "error" and needed > covariate._last_time:
                raise ModelError(
                    f"covariate {name!r} has values for times 0 to {covariate._last_time}, but "
                    f"{steps} steps need them up to {needed}. Lengthen it, or set beyond to "
                    "'hold', 'repeat' or 'resample'."
                )

    def _match_growth_rate(self) -> None:
        """Find the growth rate that the model has when its formulas assume that same rate."""
        from scipy.optimize import brentq

        empty = np.zeros((self.size, 1))

        def excess(log_rate: float) -> float:
            scope = self.scope(empty, {MATCHED_RATE: np.exp(log_rate)})
            matrix = sum(self.kernel.frozen(empty, scope).parts(scope).values())
            return float(np.abs(np.linalg.eigvals(matrix)).max() - np.exp(log_rate))

        for reach in (0.5, 2.0, 6.0, 14.0):
            if excess(-reach) >= 0 >= excess(reach):
                self.means[MATCHED_RATE] = float(np.exp(brentq(excess, -reach, reach, xtol=1e-15)))
                return
        raise ModelError(
            "stage durations cannot be matched, since the age model has no growth rate above 0. "
            "Give a breeding stage that can be reached, or use method='stationary'."
        )

    def _check_means(self) -> None:
        """Check the rates that depend on parameters alone, in ordinary and in extreme years."""
        ordinary = {event._event: 0.0 for event in self.environment.catastrophes}
        flows = [k for k in self.kernel.walk() if isinstance(k, Flows) and k.changing]
        scope = self.scope(np.zeros((self.size, 1)), ordinary)
        for kernel in flows:
            kernel.check(scope)
        for event in self.environment.catastrophes:
            with located(f"catastrophe {event.name!r}"):
                for kernel in flows:
                    kernel.check(self.scope(scope.state, ordinary | {event._event: 1.0}))
        for rate in self.detection:
            if rate.formula.names <= self.means.keys():
                rate(scope)


def _refuse_clashes(*groups: Any) -> None:
    seen: set[str] = set()
    for names in groups:
        if clash := sorted(seen.intersection(names)):
            raise ModelError(
                f"duplicate name {listing(clash)}: stages, parameters, covariates and noise all "
                "appear in formulas, so each needs its own name."
            )
        seen.update(names)


def _struck(parameters: Mapping[str, Any], environment: Environment) -> dict[str, Node]:
    """The formula that stands for each parameter that a catastrophe multiplies."""
    trees: dict[str, Node] = {}
    for event in environment.catastrophes:
        for name in event.multiply:
            if name not in parameters:
                raise ModelError(
                    f"catastrophe {event.name!r}: {unknown('parameter', name, parameters)}"
                )
            trees[name] = event._applied(name, trees.get(name, name))
    return trees
