"""Plain vectorised NumPy for the same jobs, as a careful user would write them."""

import itertools

import numpy as np


def bas(replicates, steps=25):
    generator = np.random.default_rng(1)
    sizes = np.empty((steps + 1, replicates, 4), dtype=np.int64)
    sizes[0] = [150, 70, 50, 30]
    for now, following in itertools.pairwise(sizes):
        following[:, 1:] = generator.binomial(now[:, :3], [0.45, 0.7, 0.7])
        following[:, 0] = generator.poisson(0.9 * following[:, 1] + 1.9 * following[:, 2])
    return sizes, generator.binomial(sizes, 0.5)


def risk(matrices, start, weights, threshold, replicates, steps):
    generator = np.random.default_rng(1)
    sizes, gone, curve = np.tile(start, (replicates, 1)), np.zeros(replicates, dtype=bool), []
    for _ in range(steps):
        sizes = np.einsum(
            "rij,rj->ri", matrices[generator.integers(len(matrices), size=replicates)], sizes
        )
        gone |= sizes @ weights < threshold
        curve.append(gone.mean())
    return curve


def stochastic_growth(matrices, chains=1000, length=1000, burn_in=100):
    generator = np.random.default_rng(1)
    sizes, logs = np.ones((chains, matrices.shape[1])), np.zeros(chains)
    for step in range(burn_in + length):
        sizes = np.einsum(
            "rij,rj->ri", matrices[generator.integers(len(matrices), size=chains)], sizes
        )
        total = sizes.sum(1)
        sizes /= total[:, None]
        if step >= burn_in:
            logs += np.log(total)
    return logs.mean() / length


def stacked_eigen(stack):
    values, vectors = np.linalg.eig(stack)
    return values, np.linalg.inv(vectors)
