"""The ultimate chance of extinction, where rounding or a critical class could hide it."""

import numpy as np
import pytest
from scipy.optimize import brentq

import structpop as sp


@pytest.mark.parametrize("initial", [1000, [0, 0, 0, 0, 1, 0, 0]])
def test_a_declining_population_with_large_clutches_dies_out_in_the_end(initial):
    assert sp.exact_extinction(sp.load("loggerhead"), steps=5, initial=initial).ultimate == 1


def test_many_seeds_with_little_chance_each_are_thinned_poisson():
    fecundity = np.zeros((4, 4))
    fecundity[0, 3] = 1500
    model = sp.from_matrix(survival=np.diag([0.1] * 3, -1), fecundity=fecundity)
    expected = brentq(lambda q: np.exp(1.5 * (q - 1)) - q, 0, 0.9)
    found = sp.exact_extinction(model, steps=2, initial=[0, 0, 0, 1]).ultimate
    assert found == pytest.approx(expected)


def test_a_chain_of_critical_classes_dies_out_in_the_end():
    half = 0.5 * np.eye(4)
    model = sp.from_matrix(survival=half, fecundity=half + np.diag([0.3] * 3, -1))
    assert sp.exact_extinction(model, steps=1, initial=[1000, 0, 0, 0]).ultimate == 1


def test_a_line_that_reaches_an_immortal_stage_lasts():
    model = sp.from_matrix(survival=[[0.5, 0], [0.2, 1]], fecundity=np.zeros((2, 2)))
    assert sp.exact_extinction(model, steps=1, initial=[1, 0]).ultimate == pytest.approx(0.6)
