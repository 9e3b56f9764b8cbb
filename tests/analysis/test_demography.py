import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import structpop as sp
from structpop import analysis

MATRICES = st.integers(0, 10**6).map(
    lambda seed: np.random.default_rng(seed).uniform(0.05, 1, (4, 4))
)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def test_the_tortoise_agrees_with_r(matrix, peers):
    model, theirs = sp.from_matrix(matrix("tortoise_med_high")), peers["tortoise_med_high"]
    ours = sp.analyse(model).to_dict()
    for key in ("growth_rate", "stable_structure", "reproductive_value"):
        assert ours[key] == approx(theirs[key])
    for key in ("sensitivity", "elasticity"):
        assert_allclose(ours[key]["entries"], theirs[key], rtol=1e-8)
    first, second = (round(abs(value), 5) for value in sp.eigen(model).eigenvalues[:2])
    assert first / second == approx(theirs["damping_ratio"])  # popbio rounds them so
    expected = dict(theirs["transients"])
    found = analysis.transients(model, initial=expected.pop("initial")).to_dict()
    found["maximal_attenuation_bound"], found["maximal_amplification_bound"] = found[
        "amplification_bounds"
    ]
    found |= {"kreiss_upper": found["kreiss_bounds"][1], "note": expected["note"]}
    for key, value in expected.items():
        assert found[key] == approx(value), key
    added = theirs["growth_rate_after_adding_to_row7_column6"]
    assert analysis.response_curve(model, (6, 5), added["added"]).growth_rate == approx(
        added["growth_rate"]
    )
    assert_allclose(
        analysis.second_derivatives(model, "subadult -> adult1").entries,
        theirs["second_derivatives_with_row7_column6"],
        atol=2e-6,
    )
    contributions = analysis.ltre(matrix("tortoise_high"), matrix("tortoise_low"))
    assert_allclose(contributions.entries, peers["tortoise_ltre_high_against_low"], rtol=1e-8)


def test_hudsonia_agrees_with_r(matrix, peers):
    years = [matrix(f"hudsonia_{year}") for year in range(1985, 1989)]
    assert sp.eigen(np.array(years)).growth_rate == approx(peers["hudsonia"]["growth_rates"])
    rate, variance = (
        sp.eigen(analysis.mean_matrix(years)).growth_rate,
        analysis.random_ltre(years).explained,
    )
    assert np.log(rate) - variance / (2 * rate**2) == approx(
        peers["hudsonia"]["small_noise_log_rate_with_sample_covariance"]
    )


@given(MATRICES)
def test_loops_add_up_to_the_elasticity_of_every_entry(matrix):
    found, total = analysis.loop_elasticities(matrix), np.zeros((4, 4))
    for loop, share in zip(found.loops, found.elasticities.values(), strict=True):
        rows = [int(stage[-1]) - 1 for stage in loop]
        total[np.roll(rows, -1), rows] += share / len(rows)
    assert total.sum() == approx(1)
    assert_allclose(total, sp.elasticity(matrix).entries, rtol=1e-9)


@given(MATRICES, MATRICES)
def test_a_fixed_design_explains_the_difference_to_third_order(matrix, change):
    step = 1e-3  # sensitivities taken anywhere but halfway would be off by about its square
    found, moved = analysis.ltre(matrix + step * change, matrix), radius(matrix + step * change)
    assert found.explained == approx(moved - radius(matrix), abs=20 * step**3)


def test_experiments_by_parameter():
    bird = sp.load("sandpiper")
    found = analysis.ltre(bird.with_parameters(s0=0.1294, s2=0.5929), bird)
    assert dict(found.parameters) == approx({"s0": 0.6752234e-4, "s2": -0.8738132e-4}, rel=1e-3)
    found = analysis.random_ltre([bird.with_parameters(s2=0.593 + d) for d in (-0.01, 0, 0.01)])
    assert found.parameters["s2"] == approx((0.01 * 0.8738132) ** 2)


@given(MATRICES)
def test_second_derivatives_are_differences_of_sensitivities(matrix):
    step = np.zeros((4, 4))
    step[2, 1] = 1e-5
    slopes = (sp.sensitivity(matrix + step).entries - sp.sensitivity(matrix - step).entries) / 2e-5
    assert_allclose(analysis.second_derivatives(matrix, (2, 1)).entries, slopes, atol=1e-7)
    assert analysis.second_derivatives(matrix).entries[2, 1] == approx(slopes[2, 1], abs=1e-7)


def test_seasonal_sensitivities_are_finite_differences():
    generator = np.random.default_rng(1)
    seasons = [generator.random(shape) for shape in ((3, 2), (4, 3), (2, 4))]
    found = analysis.seasonal(seasons)
    for place, (i, j) in itertools.product(range(3), [(0, 1), (1, 0)]):
        moved = [m.copy() for m in seasons]
        moved[place][i, j] += 1e-7
        slope = (radius(moved[2] @ moved[1] @ moved[0]) - found.growth_rate) / 1e-7
        assert found.sensitivity[str(place)][i, j] == approx(slope, rel=1e-5)
    square = [generator.random((2, 2)) for _ in range(3)]
    assert sp.builders.from_seasons(square).matrix() == approx(square[2] @ square[1] @ square[0])
    assert analysis.seasonal(sp.load("sandpiper")).elasticity["2 survival"][0, 0] == approx(
        0.1274338
    )


def test_kinds_of_elasticity():
    model = sp.from_matrix(
        survival=[[0.2, 0.1], [0.3, 0.4]], fecundity=[[0, 0.7], [0, 0]], clonal=[[0, 0], [0, 0.3]]
    )
    # λ is 1, with w = (1, 1) and v = (3, 8).
    assert list(analysis.elasticity_by_kind(model).elasticities.values()) == approx(
        np.array([3.8, 2.4, 0.3, 2.1, 2.4]) / 11
    )


def test_transients_follow_the_projection():
    matrix = np.array([[0, 0.2, 3], [0.5, 0, 0], [0, 0.5, 0.2]])
    found = analysis.transients(matrix, initial=[1, 0, 0])
    total = sp.project(matrix / radius(matrix), steps=400, initial=[1, 0, 0]).total
    assert (found.maximal_attenuation, found.inertia) == approx((total.min(), total[-1]))
    assert (
        found.convergence_time
        == np.flatnonzero(np.abs(total[1:] / total[:-1] - 1) > 0.01).max() + 1
    )
    sums = [
        (r - 1) * np.linalg.inv(r * np.eye(3) - matrix / radius(matrix)).sum(0).min()
        for r in 1 + np.geomspace(1e-7, 50, 3000)
    ]
    assert found.kreiss_bounds[0] == approx(min(sums), rel=1e-5)


def test_what_needs_a_primitive_matrix_or_a_split_says_so():
    cycling = analysis.transients([[0, 4], [0.25, 0]], initial=[0, 1])
    assert np.isnan(cycling.inertia) and cycling.maximal_amplification == approx(4)
    assert "not primitive" in cycling.notes[0]
    with pytest.raises(sp.ModelError, match="primitive"):
        analysis.loop_elasticities(np.eye(2))
    for function in (analysis.life_course, analysis.elasticity_by_kind):
        with pytest.raises(sp.ModelError, match="split"):
            function([[0, 2], [0.5, 0.1]])


def test_the_life_course_of_the_bas_model():
    found = analysis.life_course(sp.load("bas"))
    assert found.time_in_stage == approx([1, 0.45, 0.315, 0.2205])
    assert found.stage_at_death == approx([0.55, 0.135, 0.0945, 0.2205])
    assert [*found.cohort_mean_age, *found.stable_mean_age] == approx([1, 2, 3, 4] * 2)
    # Lives end with 0, Poisson(0.9) or Poisson(2.8) young.
    means, chances = np.array([0, 0.9, 2.8]), np.array([0.55, 0.135, 0.315])
    assert found.lifetime_reproduction_variance == approx(chances @ (means + means**2) - 1.0035**2)
    assert found.longevity == 4


def test_ages_in_a_stage_with_a_self_loop_are_geometric():
    found = analysis.life_course(sp.from_matrix(survival=[[0.6]], fecundity=[[0.6]]))
    assert (found.cohort_mean_age[0], found.stable_mean_age[0]) == approx(
        (stats.geom(0.4).mean(), 2)
    )
    assert found.classic_entropy == approx(-np.log(0.6) * 1.5)


@given(MATRICES)
def test_collapsing_keeps_the_growth_rate(matrix):
    assert radius(analysis.collapse(matrix, [[0, 2], [1, 3]]).matrix()) == approx(radius(matrix))


def test_collapsing_a_group_with_no_weight(cases):
    given, expected = cases["collapse-zero-weight"]
    assert_allclose(analysis.collapse(given["A"], given["groups"]).matrix(), expected["collapsed"])
