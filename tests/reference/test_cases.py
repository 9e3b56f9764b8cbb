"""Inputs of the kinds that have tripped the users of other packages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import structpop as sp


def split(given, **options):
    return sp.from_matrix(survival=given["U"], fecundity=given["F"], **options)


def growth(model):
    return sp.eigen(model).growth_rate


@pytest.mark.parametrize("name", ["imprimitive-lambda", "postreproductive-repro-value"])
def test_awkward_matrices(cases, name):
    given, expected = cases[name]
    result = sp.eigen(given["A"])
    assert (result.growth_rate, result.period) == approx(
        (expected["lambda"], expected.get("period", 1))
    )
    assert_allclose(
        [result.stable_structure, result.reproductive_value], [expected["w"], expected["v"]]
    )
    assert_allclose(sp.elasticity(given["A"]).entries, expected["elasticity"])
    assert not sp.check(given["A"]).primitive


def test_a_lingering_stage_does_not_hide_the_breeders(cases):
    given, expected = cases["reducible-false-growth"]
    result = sp.eigen(given["A"])
    assert result.growth_rate == expected["spectral_radius"]
    assert result.breeding_growth_rate == approx(expected["reproductive_core_lambda"])
    assert result.stable_structure.tolist() == expected["w"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("survival-above-one", "'stage_1' sum to 1.1 and 'stage_2' sum to 1.1"),
        ("na-fecundity", "row 1, column 2 of the fecundity.*missing"),
    ],
)
def test_impossible_matrices(cases, name, message):
    with pytest.raises(sp.ModelError, match=message):
        split(cases[name][0])


def test_census_timing(cases):
    given, expected = cases["census-missing-survival"]
    survival = [given[f"survival_{age}"] for age in ("age0", "age1", "adult")]
    for census in ("pre", "post"):
        model = sp.leslie(
            survival, [0, 0, given["daughters_per_female"]], census=f"{census}-breeding"
        )
        assert_allclose(model.matrix(), expected[f"{census}_breeding"])
        assert growth(model) == approx(expected["lambda"])


def test_stage_duration(cases):
    given, expected = cases["stage-duration"]
    rates = (
        [1, given["juvenile_survival"], given["adult_survival"]],
        [0, 0, given["recruits_per_adult"]],
    )
    matched, classic = (
        sp.lefkovitch(*rates, durations=[1, given["juvenile_duration"]], method=method)
        for method in ("matched", "stationary")
    )
    assert growth(matched) == approx(expected["lambda"])
    assert matched.matrix()[1, 0] / given["juvenile_survival"] == approx(
        expected["matching_maturation_rate"]
    )
    assert growth(classic) == approx(expected["lambda_stationary_age_approx"])


@pytest.mark.parametrize("kind", ["iteroparous", "semelparous"])
def test_generation_times(cases, kind):
    given, expected = (part[kind] for part in cases["generation-time-definitions"])
    traits = sp.life_history(split(given))
    ours = (
        traits.net_reproductive_rate,
        traits.generation_time,
        traits.mean_parent_age,
        traits.cohort_generation_time,
    )
    assert ours == approx([expected[key] for key in ("R0", "T_R0", "T_parent_age", "T_cohort")])


def test_births_that_share_a_cell_with_survival(cases):
    given, expected = cases["split-first-row"]
    traits = sp.life_history(split(given))
    assert traits.net_reproductive_rate == approx(expected["R0"])
    assert traits.life_expectancy == approx(expected["life_expectancy"])


def test_one_stage_a_step(cases):
    given, expected = cases["one-stage-per-step"]
    result = sp.simulate(split(given), steps=given["steps"], initial=given["n0"], rng=1)
    assert result.abundance[0].tolist() == expected["trajectory"]


def test_the_plus_group_is_kept(cases):
    given, expected = cases["plus-group"]
    model = sp.leslie(
        [1, *given["survival"], given["last_class_survival"]], [0, *given["fertility"]]
    )
    assert_allclose(model.matrix(), expected["A"])


def test_steps_convert_to_years(cases):
    given, expected = cases["projection-interval"]
    model = split(given, step_years=given["interval_years"])
    assert sp.eigen(model).annual_growth_rate == approx(expected["lambda_per_year"])
    years = sp.life_history(model).in_years
    assert years["generation_time"] == approx(expected["T_R0_years"])
    assert years["life_expectancy"][0] == approx(expected["life_expectancy_years"])


def test_chance_sex_ratios(cases):
    _, expected = cases["sex-ratio-risk"]
    births = sp.Birth({"f": 2}, into={"f0": 0.5, "m0": 0.5}, distribution="fixed")
    model = sp.Model(
        ["f0", "f", "m0", "m"],
        [births, sp.Survival([1, 0, 1, 0]), sp.Ageing([["f0", "f"], ["m0", "m"]])],
    )
    final = sp.simulate(model, steps=1, initial=[2, 2], replicates=40_000, rng=1).abundance[:, 1]
    assert (final.sum(1) == 4).all()
    assert (final.min(1) == 0).mean() == approx(
        expected["prob_a_sex_is_absent"], abs=4 * np.sqrt(0.11 / 40_000)
    )
