import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import structpop as sp

AB = ["a", "b"]


def two(*processes, **options):
    return sp.Model(AB, processes, **options)


BAD = {
    "survival of stage 'b' is 1.2": lambda: two(sp.Survival([0.5, 1.2])),
    "survival of stage 'a'.*s = 1.5": lambda: two(sp.Survival("s"), parameters={"s": 1.5}),
    "stage 'a'.*NaN": lambda: two(sp.Survival([np.nan, 1])),
    "no value for stage 'b'": lambda: two(sp.Survival({"a": 0.5})),
    "3 values for the 2 stages": lambda: two(sp.Survival([1, 1, 1])),
    "unknown stage 'c'": lambda: two(sp.Birth(1, into="c")),
    "unknown name 'sx'. Did you mean 's'": lambda: two(sp.Survival("sx"), parameters={"s": 1}),
    "birth rate of stage 'b' is -1": lambda: two(sp.Birth([0, -1])),
    "between 0 and 1": lambda: two(sp.Birth(2, distribution="bernoulli")),
    "whole": lambda: two(sp.Birth(2.5, distribution="fixed")),
    "dispersion": lambda: sp.Birth(2, distribution="negative_binomial"),
    "sum to 0.8": lambda: two(sp.Birth(2, into={"a": 0.4, "b": 0.4})),
    "'a' sum to 1.2": lambda: sp.Model(
        [*AB, "c"], [sp.Transition({("a", "b"): 0.6, ("a", "c"): 0.6})]
    ),
    "duplicate stage name 'a'": lambda: sp.Model(["a", "a"], [sp.Ageing()]),
    "duplicate name 'a'": lambda: two(sp.Ageing(), parameters={"a": 1}),
    "cannot name a parameter": lambda: two(sp.Ageing(), parameters={"N": 1}),
    "2,000": lambda: sp.Model([str(i) for i in range(2001)], [sp.Ageing()]),
    "not a process": lambda: two(sp.Ageing),
    "detection of stage 'b' is 2": lambda: two(sp.Ageing(), observation=sp.Observation([1, 2])),
    "initial abundance of stage 'b' is -1": lambda: two(sp.Ageing(), initial=[1, -1]),
    "ragged": lambda: sp.from_matrix([[1, 2], [3]]),
    "square": lambda: sp.from_matrix(np.ones((2, 3))),
    "row 2, column 1.*negative": lambda: sp.eigen([[0.1, 2], [-0.002, 0.8]]),
    "row 1, column 2.*missing": lambda: sp.from_matrix([[0, None], [1, 0]]),
    "matrix 1 of the stack": lambda: sp.eigen(np.array([[[1.0]], [[np.nan]]])),
    "unknown parameter 's3'": lambda: sp.load("sandpiper").with_parameters(s3=1),
    "census built in": lambda: sp.load("loggerhead").with_census("pre-breeding"),
    "always empty at the census": lambda: sp.load("sandpiper").replace(initial={"chick": 3}),
}


@pytest.mark.parametrize(("message", "build"), BAD.items())
def test_bad_input_is_named(message, build):
    with pytest.raises(sp.ModelError, match=message):
        build()


def test_the_matrix_is_the_product_of_the_processes_in_order():
    model = two(sp.Survival([0.5, 0.8]), sp.Transition({("a", "b"): 0.25}), sp.Birth({"b": 2}))
    assert_allclose(model.matrix("survival"), [[0.375, 0], [0.125, 0.8]])
    assert_allclose(model.matrix("fecundity"), [[0.25, 1.6], [0, 0]])
    assert_allclose(model.matrix(), [[0.625, 1.6], [0.125, 0.8]])


def test_an_emptied_newborn_stage_is_out_of_the_census_until_the_census_moves():
    model = sp.load("sandpiper")
    after = model.with_census("post-breeding")
    assert model.stages == ("yearling", "two", "adult")
    assert after.stages == ("chick", *model.stages)
    assert after.matrix()[0, 0] == pytest.approx(0.1293 * 0.25 * 1.8625)
    assert after.initial is None
    assert "initial" in after.notes[0]


def test_a_model_is_immutable_plain_data():
    source = np.array([[0.5]])
    model, bird = sp.from_matrix(source), sp.load("sandpiper")
    source[0, 0] = 9
    assert model.matrix()[0, 0] == 0.5
    assert pickle.loads(pickle.dumps(bird)) == bird != bird.with_parameters(s2=0.7)
    assert bird.parameters["s2"] == 0.593
    with pytest.raises(ValueError, match="read-only"):
        model.matrix()[0, 0] = 1
    with pytest.raises(TypeError, match="read-only"):
        bird.parameters["s2"] = 1


def test_density_dependent_rates_are_taken_at_the_given_abundances():
    model = sp.Model(
        ["small one", "big"], [sp.Survival(["1 / (1 + N)", "1 / (1 + N['small one'] * big)"])]
    )
    assert_allclose(model.matrix(), np.eye(2))
    assert_allclose(model.matrix(at=[1, 3]), np.diag([0.2, 0.25]))
    assert "empty" in sp.eigen(model).notes[0]
