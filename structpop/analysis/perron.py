"""The Perron root and vectors of an irreducible matrix, accurate in every component.

A general eigensolver is accurate only relative to a vector's largest entry, which is not enough
when rates span fifteen orders of magnitude. Here a vector x is accepted only when every ratio
(A x)ᵢ / xᵢ agrees: the root lies between the least and the greatest of them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from structpop.tables import Array

# Up to this size a full dense solution is the cheapest.
SMALL = 64
_TOLERANCE = 2e-14


def separated_eigenpairs(stack: Array) -> tuple[Array, Array, Array, Array]:
    """Eigenvalues by falling modulus, the right and left vectors, and which matrices succeeded.

    This is the quick way, for a whole stack at once. It succeeds where the dominant eigenvalue
    stands clear of the rest and both vectors pass the test in every component.
    """
    size = stack.shape[-1]
    values = np.linalg.eigvals(stack).astype(complex)
    values = np.take_along_axis(values, np.argsort(-np.abs(values), axis=1, kind="stable"), 1)
    rate = values[:, 0].real
    clear = rate * (1 - 1e-3) > (np.abs(values[:, 1]) if size > 1 else 0)
    if not clear.any():
        return values, np.zeros(stack.shape[:2]), np.zeros(stack.shape[:2]), clear
    with np.errstate(all="ignore"):
        shifted = (1 + 1e-11) * np.eye(size) - stack / np.where(clear, rate, np.inf)[:, None, None]
        try:
            inverse = np.linalg.inv(shifted)
        except np.linalg.LinAlgError:
            return values, np.zeros(stack.shape[:2]), np.zeros(stack.shape[:2]), clear & False
        right = np.einsum("nij,nj->ni", inverse, inverse.sum(2))
        left = np.einsum("nij,ni->nj", inverse, inverse.sum(1))
        passed = _passes(stack, rate, right, left)
        if size <= SMALL and len(again := np.flatnonzero(clear & ~passed)):
            # In a reducible matrix some components are exactly 0: the graph says which.
            reach = (stack[again] > 0) + np.eye(size, dtype=np.float32)
            for _ in range(size.bit_length()):
                reach = np.minimum(reach @ reach, 1)
            rows, core = np.arange(len(again)), np.argmax(right[again] * left[again], axis=1)
            right[again] *= reach[rows, :, core]
            left[again] *= reach[rows, core, :]
            passed[again] = _passes(stack[again], rate[again], right[again], left[again])
    return values, right, left, clear & passed


def _passes(stack: Array, rate: Array, right: Array, left: Array) -> Array:
    passed = np.einsum("ni,ni->n", right, left) > 0
    for vector, formula in ((right, "nij,nj->ni"), (left, "nij,ni->nj")):
        grown = rate[:, None] * vector
        passed &= (np.abs(np.einsum(formula, stack, vector) - grown) <= 5e-13 * grown).all(1)
    return np.asarray(passed)


def perron(block: Array) -> tuple[float, Array, Array]:
    """The root and the right and left vectors of an irreducible non-negative matrix."""
    if len(block) == 1:
        return float(block[0, 0]), np.ones(1), np.ones(1)
    if len(block) <= SMALL:
        values, right, left, passed = separated_eigenpairs(block[None])
        if passed[0]:
            return float(values[0, 0].real), right[0], left[0]
    rate, right = _iterate(block, float(np.abs(values[0, 0])) if len(block) <= SMALL else None)
    return rate, right, _iterate(block.T, rate)[1]


class _Scaled:
    """A matrix under a diagonal similarity that turns the current vector into all ones."""

    def __init__(self, block: Array) -> None:
        self.size, self.log_vector = len(block), np.zeros(len(block))
        self.sparse = self.size > SMALL and np.count_nonzero(block) < 0.03 * block.size
        if self.sparse:
            self.rows, self.columns = np.nonzero(block)
        self.data = block[self.rows, self.columns] if self.sparse else block.copy()

    def ratios(self) -> Array:
        return np.bincount(self.rows, self.data, self.size) if self.sparse else self.data.sum(1)

    def advance(self, factor: Array) -> None:
        factor = factor / factor.max()
        self.log_vector += np.log(factor)
        if self.sparse:
            self.data *= factor[self.columns] / factor[self.rows]
        else:
            self.data *= factor
            self.data /= factor[:, None]

    def solve(self, shift: float) -> Any:
        """(shift − matrix)⁻¹ 1, which is positive exactly when the shift is above the root."""
        try:
            if not self.sparse:
                return np.linalg.solve(np.eye(self.size) - self.data / shift, np.ones(self.size))
            from scipy.sparse import csc_array
            from scipy.sparse.linalg import splu

            every = np.arange(self.size)
            cells = (
                np.r_[self.rows, every].astype(np.intc),
                np.r_[self.columns, every].astype(np.intc),
            )
            matrix = csc_array((np.r_[-self.data / shift, np.ones(self.size)], cells))
            # Without row exchanges an M-matrix is solved with no cancellation.
            return splu(matrix, diag_pivot_thresh=0).solve(np.ones(self.size))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(self.size, np.nan)


def _usable(factor: Array) -> bool:
    return bool(np.isfinite(factor).all() and factor.min() > 1e-250 * factor.max() > 0)


def _powers(block: Array) -> Array:
    """Plain iteration, for as long as it gains quickly; it often settles a dense matrix."""
    vector, gap = np.ones(len(block)), np.inf
    for _ in range(40):
        trial = vector
        for _ in range(10):
            before, trial = trial / trial.max(), block @ (trial / trial.max())
        if not _usable(trial):
            break
        previous, gap, vector = gap, np.ptp(trial / before) / trial.max(), trial
        if not _TOLERANCE / 10 < gap < previous / 2:
            break
    return vector


def _iterate(block: Array, guess: float | None) -> tuple[float, Array]:
    """Noda's inverse iteration, with bisection on the shift to make a poor start harmless."""
    scaled, floor = _Scaled(block), 0.0
    with np.errstate(all="ignore"):
        if not scaled.sparse and scaled.size > SMALL:
            scaled.advance(_powers(block))
        bisect = True
        for turn in range(400):
            ratios = scaled.ratios()
            low, high = ratios.min(), ratios.max()
            if high - low <= _TOLERANCE * high * (1 + turn):
                break
            floor = min(max(floor, low), high)
            if guess and turn < 8 and floor <= guess * (1 + 1e-12) < high:
                shift = guess * (1 + 1e-12)
            elif bisect and high > floor * (1 + 1e-6):
                shift = np.sqrt(max(floor, high * 1e-30)) * np.sqrt(high)
            else:
                shift = high * (1 + _TOLERANCE)
            factor = scaled.solve(shift)
            if _usable(factor):
                scaled.advance(factor)
                bisect = True
            else:
                floor, guess, bisect = (shift if factor.min() < 0 else floor), None, False
    return float(np.median(ratios)), np.exp(scaled.log_vector - scaled.log_vector.max())
