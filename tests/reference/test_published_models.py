"""Figures computed independently for the catalog's models, and those of R's packages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import structpop as sp


def test_the_sandpiper():
    model = sp.load("sandpiper")
    growth, traits = sp.eigen(model), sp.life_history(model)
    assert growth.growth_rate == approx(0.6851118178, abs=1e-10)
    assert growth.stable_structure == approx([0.2659026, 0.0986978, 0.6353995])
    assert growth.reproductive_value == approx([1, 2.4573594, 2.4837224])
    assert growth.damping_ratio == approx(10.865848)
    assert traits.net_reproductive_rate == approx(0.1985577)
    assert (traits.generation_time, traits.mean_parent_age) == approx((4.2749603, 7.8472133))
    assert traits.life_expectancy == approx([1.6248157, 2.4570025, 2.4570025])
    assert list(sp.sensitivity(model).parameters.values()) == approx(
        [0.6752234, 0.3131506, 0.8738132, 0.0306888, 0.0113911, 0.0733337, 0.0468759], abs=1e-7
    )
    assert list(sp.elasticity(model).parameters.values()) == approx(
        [0.1274338, 0.1162353, 0.7563309, 0.0111984, 0.0145483, 0.1016871, 0.1274338], abs=1e-7
    )


def test_the_bas_model():
    model = sp.load("bas")
    assert sp.eigen(model).growth_rate == approx(1.0021913467, abs=1e-10)
    assert sp.eigen(model).reproductive_value == approx([1, 1.3270919, 0, 0])
    assert sp.life_history(model).net_reproductive_rate == approx(1.0035)
    exact = sp.moments(model, steps=25)
    assert exact.mean[1] == approx([153.85, 67.5, 49, 35])
    assert exact.variance[1] == approx([236.98825, 37.125, 14.7, 10.5])
    assert exact.covariance[1, 0, 1:3] == approx([33.4125, 27.93])
    assert exact.mean[25] == approx([160.7628217, 72.1850805, 50.4190785, 35.2161749])
    assert exact.total_sd[25] == approx(126.4843186)
    for initial, expected in (
        (None, [7.204692e-13, 7.357263e-6, 0.03654240]),
        ([6, 3, 2, 1], [0.3169505, 0.6152561, 0.8728531]),
    ):
        risk = sp.exact_extinction(model, steps=100, initial=initial).probability
        assert_allclose(risk[[10, 25, 100]], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        ({}, 0.945198),
        ({"survival_egg": 1}, 0.965144),
        ({"survival_large_juvenile": 0.8}, 1.020835),
        ({"survival_large_juvenile": 0.765911}, 1),
    ],
)
def test_the_loggerhead(changes, rate):
    model = sp.load("loggerhead")
    built = sp.lefkovitch(
        [0.6747, 0.7857, 0.6758, 0.7425, 0.8091, 0.8091, 0.8091],
        fecundity=[0, 0, 0, 0, 127, 4, 80],
        durations=[1, 7, 8, 6, 1, 1, 30],
        method="stationary",
        stages=model.stages,
    )
    for version in (model, built):
        assert sp.eigen(version.with_parameters(**changes)).growth_rate == approx(rate, abs=1e-6)


@pytest.mark.parametrize("name", ["teasel", "whale"])
def test_agreement_with_r(name, matrix, peers):
    model = sp.from_matrix(
        survival=matrix(f"{name}_survival"), fecundity=matrix(f"{name}_fecundity")
    )
    ours = sp.analyse(model).to_dict()
    # popbio rounds both moduli to five decimals before it divides them.
    first, second = np.sort(np.abs(np.linalg.eigvals(model.matrix())))[[-1, -2]]
    assert ours["damping_ratio"] == approx(first / second, rel=1e-10)
    ours["damping_ratio"] = round(ours["growth_rate"], 5) / round(
        ours["growth_rate"] / ours["damping_ratio"], 5
    )
    for key, expected in peers[name].items():
        value = ours[key]["entries"] if key in ("sensitivity", "elasticity") else ours[key]
        assert_allclose(np.array(value), expected, rtol=1e-8, atol=1e-12, err_msg=key)
