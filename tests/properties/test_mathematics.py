import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import structpop as sp

seeds = st.integers(0, 2**32)


@st.composite
def split_models(draw):
    rng, size = np.random.default_rng(draw(seeds)), draw(st.integers(1, 7))
    survival = rng.random((size, size)) * (rng.random((size, size)) < 0.5)
    survival /= survival.sum(0) + rng.random(size) + 0.01
    fecundity = 3 * rng.random((size, size)) * (rng.random((size, size)) < 0.25)
    return sp.from_matrix(survival=survival, fecundity=fecundity, initial=[5] * size)


@st.composite
def age_models(draw):
    size = draw(st.integers(2, 7))
    survival = draw(st.lists(st.floats(0.01, 1), min_size=size, max_size=size))
    birth = draw(st.lists(st.floats(0.01, 5), min_size=size - 1, max_size=size - 1))
    return sp.bas(survival, [0, *birth], detection=draw(st.floats(0, 1)), initial=[20] * size)


@given(split_models())
def test_elasticities_sum_to_one(model):
    assume(sp.eigen(model).growth_rate > 0)
    assert sp.elasticity(model).entries.sum() == approx(1)


@given(age_models())
def test_the_census_does_not_change_growth_or_its_sensitivities(model):
    before = model.with_census("pre-breeding")
    assert sp.eigen(before).growth_rate == approx(sp.eigen(model).growth_rate)
    assert sp.sensitivity(before).parameters == approx(sp.sensitivity(model).parameters)


@given(split_models(), seeds)
def test_the_order_of_stages_does_not_change_growth(model, seed):
    order = np.random.default_rng(seed).permutation(len(model.stages))
    shuffled, original = sp.eigen(model.matrix()[np.ix_(order, order)]), sp.eigen(model)
    assert shuffled.growth_rate == approx(original.growth_rate)
    assert_allclose(shuffled.stable_structure, original.stable_structure[order], atol=1e-12)


@given(split_models())
def test_net_reproduction_and_growth_are_on_the_same_side_of_one(model):
    assert (sp.life_history(model).net_reproductive_rate > 1) == (sp.eigen(model).growth_rate > 1)


@given(split_models())
def test_a_life_table_sums_to_the_life_expectancy(model):
    assert sp.life_table(model).lx.sum() == approx(sp.life_history(model).start_life_expectancy)


@given(split_models())
def test_the_graph_round_trip_is_exact(model):
    assert sp.from_graph(sp.to_graph(model)) == model


@given(split_models() | age_models())
def test_the_file_round_trip_is_exact(model):
    sp.save(model, "m.toml")
    assert sp.load("m.toml") == model


@given(age_models(), seeds)
def test_survivors_and_counts_never_exceed_their_source(model, seed):
    result = sp.simulate(model, steps=4, replicates=10, rng=seed)
    assert (result.abundance[:, 1:, 1:].sum(2) <= result.total[:, :-1]).all()
    assert (result.observed >= 0).all()
    assert (result.observed <= result.abundance).all()
