"""Equilibria of a density-dependent model, and their stability."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from structpop.analysis.skeleton import Skeleton
from structpop.builders.matrix import as_model
from structpop.errors import ModelError
from structpop.model import Model
from structpop.results import Result
from structpop.tables import Array, Table, format_value

_SMALLEST, _LARGEST = 1e-9, 1e15


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibria(Result):
    """The abundances that one step leaves unchanged, from the smallest up.

    Attributes
    ----------
    abundance, total
        Shape (equilibria, stages), and its sum.
    multiplier
        The Jacobian's eigenvalue of largest modulus; for a count model, the slope of N(t + 1)
        against N(t). Disturbances die away, and `stable` is true, if its modulus is below 1.
    kind
        ``"extinction"``, ``"stable"``, ``"threshold"`` (an Allee threshold, or any other that
        populations move steadily away from) or ``"oscillating"`` (unstable, with cycles or chaos).
    """

    stages: tuple[str, ...]
    abundance: Array
    total: Array
    multiplier: Array
    stable: Array
    kind: tuple[str, ...]
    _model: Model

    def summary(self) -> str:
        words = {
            "stable": "a stable equilibrium",
            "threshold": "a threshold",
            "oscillating": "an unstable equilibrium",
        }
        found = [
            f"{words[k]} at {format_value(n)}"
            for k, n in zip(self.kind, self.total, strict=True)
            if k in words
        ]
        return f"The population has {' and '.join(found) or 'no equilibrium above 0'}."

    def _table(self) -> Table:
        names = ["total", "kind", "stable", "multiplier"]
        stages = self.stages if len(self.stages) > 1 else ()
        columns = [*(getattr(self, name) for name in names), *self.abundance.T[: len(stages)]]
        return Table("Equilibria", [*names, *stages], columns, 0)


def _excess(step: Skeleton, state: Array) -> Array:
    """f(n) / n − 1 by stage; nan in the cases where some rate is out of its range."""
    try:
        return np.asarray(step(state) / state - 1)
    except ModelError:
        if state.shape[1] == 1:
            return np.full(state.shape, np.nan)
        return np.hstack([_excess(step, half) for half in np.array_split(state, 2, axis=1)])


def _count_roots(step: Skeleton) -> Iterator[Array]:
    from scipy.optimize import brentq

    grid = np.geomspace(_SMALLEST, _LARGEST, 9601)
    excess = _excess(step, grid[None])[0]
    grid, excess = (values[np.abs(excess) > 1e-14] for values in (grid, excess))
    for i in np.flatnonzero(np.sign(excess[:-1]) != np.sign(excess[1:])):
        root = brentq(
            lambda n: _excess(step, np.array([[n]]))[0, 0], grid[i], grid[i + 1], xtol=1e-300
        )
        yield np.array([root])


def _structured_roots(step: Skeleton, size: int) -> Iterator[Array]:
    """Hold the total fixed until the structure settles, and refine where growth crosses 1."""
    from scipy.optimize import root

    totals = np.geomspace(_SMALLEST, _LARGEST, 385)
    state = np.ones((size, 1)) * totals / size
    usable = ~np.isnan(_excess(step, state)).any(0)
    state, totals = state[:, usable], totals[usable]
    for _ in range(300):
        after = state * (1 + np.nan_to_num(_excess(step, state))) if state.size else state
        growth = after.sum(0) / totals
        state = state + after / np.maximum(growth, 1e-300) + 1e-100 * totals
        state *= totals / state.sum(0)
    for i in np.flatnonzero(np.diff(np.sign(growth - 1))):
        scale = totals[i]
        with contextlib.suppress(ModelError):
            found = root(
                lambda x, scale=scale: step(np.abs(x)[:, None] * scale)[:, 0] / scale - np.abs(x),
                (state[:, i] + state[:, i + 1]) / (2 * scale),
                tol=1e-13,
            )
            yield np.abs(found.x) * scale


def equilibria(model: Model | Any) -> Equilibria:
    """The solutions of n = f(n) with totals from 1e-9 to 1e15, and extinction.

    A count model's are found by a fine scan. For a structured model the search follows the
    settled structure at each total, and may miss an equilibrium that lies elsewhere.

    Examples
    --------
    >>> model = sp.count_model("ricker_allee", r=0.8, K=100, C=20)
    >>> sp.analysis.equilibria(model).summary()
    'The population has a threshold at 20 and a stable equilibrium at 100.'
    """
    model = as_model(model)
    step, size = Skeleton(model), len(model.stages)
    states = [] if step(np.zeros((size, 1))).any() else [np.zeros(size)]
    if model._plan.density_dependent or model._plan.has_quotas:
        for state in _count_roots(step) if size == 1 else _structured_roots(step, size):
            settled = np.abs(step(state[:, None])[:, 0] - state).sum() <= 1e-8 * state.sum()
            if (
                settled
                and state.sum() > _SMALLEST
                and not any(np.allclose(state, s, 1e-6, 0) for s in states)
            ):
                states.append(state)
    else:
        step.notes.append(
            "The model is density independent, so it has no isolated equilibrium above 0."
        )
    states.sort(key=sum)
    multipliers, kinds = [], []
    for state in states:
        jacobian = step.jacobian(np.maximum(state, 1e-200))
        values = np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.array([np.nan])
        multipliers.append(value := values[np.argmax(np.abs(values))])
        steady = value.imag == 0 and value.real > 0
        unstable = "threshold" if steady else "oscillating"
        kinds.append("extinction" if not state.any() else "stable" if abs(value) < 1 else unstable)
    abundance = np.array(states).reshape(-1, size)
    return Equilibria(
        stages=model.stages,
        abundance=abundance,
        total=abundance.sum(1),
        multiplier=np.real_if_close(np.array(multipliers)),
        stable=np.abs(multipliers) < 1,
        kind=tuple(kinds),
        notes=tuple(step.notes),
        _model=model,
    )
