import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import structpop as sp
from structpop.management import minimum_viable_population, split_budget, sustainable_removal, sweep


@pytest.mark.parametrize(
    ("name", "parameter", "value", "achieved"),
    [
        ("sandpiper", "s2", 0.9383952, 1),
        ("sandpiper", "s1", math.nan, 0.8688329),
        ("loggerhead", "survival_large_juvenile", 0.765911, 1),
        ("loggerhead", "survival_egg", math.nan, 0.965144),
    ],
)
def test_published_targets(name, parameter, value, achieved):
    found = sp.solve_for(sp.load(name), parameter, growth_rate=1)
    assert (found.value, found.achieved) == approx((value, achieved), abs=1e-6, nan_ok=True)


def test_a_cell_and_a_parameter_that_must_fall():
    assert sp.solve_for([[0, 2], [0.1, 0]], (1, 0), growth_rate=1).value == approx(0.5)
    assert sp.solve_for(sp.count_model("exponential", r=0.3), "r", growth_rate=0.5).value == approx(
        math.log(0.5)
    )


def test_a_target_risk_has_the_closed_form_value():
    model = sp.count_model("exponential", r=0, sigma=0.5, initial=20)
    found = sp.solve_for(model, "r", risk=0.1, steps=1, threshold=10, rng=1)
    assert found.value == approx(
        math.log(0.5) - 0.5 * stats.norm.ppf(0.1), abs=4 * found.standard_error
    )
    assert found.standard_error == approx(
        0.5 * 0.003 / stats.norm.pdf(stats.norm.ppf(0.1)), rel=0.4
    )


def test_the_minimum_viable_population_is_the_exact_one():
    model = sp.from_matrix(survival=[[0.5]], fecundity=[[0.45]])
    chance = 0
    for _ in range(20):
        chance = (0.5 + 0.5 * chance) * math.exp(0.45 * (chance - 1))
    exact = math.ceil(math.log(0.05) / math.log(chance))
    assert minimum_viable_population(model, steps=20, exact=True).value == exact
    found = minimum_viable_population(model, steps=20, rng=1)
    assert found.value == approx(exact, abs=4 * found.standard_error + 1)
    assert found.standard_error < 0.05 * exact


def test_sustainable_removals():
    assert sustainable_removal([[1.25]], share=True).value == approx(0.2)
    assert sustainable_removal([[1.25]], initial=100).value == approx(25)
    assert not sustainable_removal(sp.load("sandpiper"), share=True).possible
    model = sp.count_model("exponential", r=0, sigma=0.1, initial=100)
    found = sustainable_removal(model, risk=0.5, steps=1, threshold=70, rng=1)
    assert found.value == approx(30, abs=4 * found.standard_error)


@pytest.mark.parametrize("budget", [30, 90, 170])
def test_the_budget_split_is_as_good_as_a_grid(budget):
    model = sp.load("sandpiper")
    actions = [
        sp.Scenario("a", multiply={"s0": 5}, cost=100),
        sp.Scenario("b", set={"s1": 0.9}, cost=40),
        sp.Scenario("c", add={"s2": 0.1}, cost=50),
    ]
    grid = np.array(list(itertools.product(np.linspace(0, 1, 21), repeat=3)))
    grid = grid[grid @ [100, 40, 50] <= budget]
    stack = np.tile(model.matrix(), (len(grid), 1, 1))
    stack[:, 0] *= 1 + 4 * grid[:, :1]
    stack[:, 1, 0] += grid[:, 1] * (0.9 - 0.2543)
    stack[:, 2, 1:] += 0.1 * grid[:, 2:]
    best = np.abs(np.linalg.eigvals(stack)).max()
    found = split_budget(model, actions, budget=budget)
    assert best - 1e-9 <= found.value < best + 0.01
    assert sum(found.spending.values()) == approx(budget)


def test_a_budget_for_risk_keeps_to_its_bounds():
    model = sp.count_model("exponential", r=-0.1, sigma=0.3, initial=20)
    actions = [
        sp.Scenario("cheap", add={"r": 0.1}, cost=10),
        sp.Scenario("dear", add={"r": 0.1}, cost=50),
    ]
    found = split_budget(
        model,
        actions,
        budget=20,
        bounds={"cheap": (0, 6)},
        quantity="risk",
        steps=10,
        threshold=5,
        replicates=2000,
        rng=1,
    )
    assert dict(found.spending) == approx({"cheap": 6, "dear": 14}, abs=0.3)


def test_sweeps():
    found = sweep(
        sp.load("ringlet"),
        {"sigma": [0.3445, 0.7, 1]},
        quantity="risk",
        steps=99,
        threshold=2,
        rng=1,
    )
    assert (np.abs(found.values - [0, 0.075, 0.622]) <= 4 * found.standard_error).all()
    both = sweep([[0, 2], [0.5, 0]], {(0, 1): [1, 4], (1, 0): [-1, 1, 0.25]})
    assert both.values == approx(np.array([[np.nan, 1, 0.5], [np.nan, 2, 1]]), nan_ok=True)
    assert "2 points are impossible" in both.notes[0]


def test_an_action_that_is_not_bought_does_not_undo_another():
    halve = sp.Scenario("halve", reduce_mortality={"s2": 0.5}, cost=10)
    nudge = sp.Scenario("nudge", set={"s2": 0.62}, cost=10)
    found = sp.management.split_budget(sp.load("sandpiper"), [halve, nudge], budget=10)
    assert found.spending == {"halve": 10, "nudge": 0}
    years = sp.from_matrices([[[0.5]], [[1.6]]], initial=50)
    steady = sp.Scenario("steady", set={(0, 0): 1.0}, cost=1)
    options = {"quantity": "risk", "steps": 20, "rng": 1}
    found = sp.management.split_budget(years, [steady], budget=0, **options)
    assert found.value == found.baseline > 0.1


def test_spending_that_is_fixed_by_its_bounds_stays():
    model = sp.count_model("ricker", r=0.3, K=100, sigma=0.4, initial=50)
    actions = [
        sp.Scenario("K", multiply={"K": 2}, cost=10),
        sp.Scenario("more", release=2, cost=10),
    ]
    options = {"quantity": "risk", "steps": 20, "threshold": 15, "replicates": 2000, "rng": 1}
    found = sp.management.split_budget(model, actions, budget=10, bounds={"K": (3, 3)}, **options)
    assert list(found.spending.values()) == pytest.approx([3, 7], abs=0.2)


def test_a_viable_size_is_found_below_those_that_crash():
    model = sp.count_model("logistic", r=0.5, K=100, sigma=0.1)
    options = {"steps": 10, "threshold": 70, "rng": 1}
    size = sp.management.minimum_viable_population(model, risk=0.05, **options).value
    fewer, enough = (sp.extinction_risk(model, initial=n, **options) for n in (size - 1, size))
    assert fewer.probability[-1] > 0.05 >= enough.probability[-1]


def test_a_viable_size_does_not_depend_on_the_unit():
    model = sp.count_model("exponential", r=-0.01, sigma=0.1)
    whole, millions = (
        sp.management.minimum_viable_population(model, steps=30, threshold=t, rng=1).value
        for t in (100, 1e-4)
    )
    assert millions * 1e6 == pytest.approx(whole, abs=1)


def test_a_misspelt_option_of_a_removal_is_refused():
    with pytest.raises(sp.ModelError, match="Did you mean 'threshold'"):
        sp.management.sustainable_removal(sp.load("ringlet"), treshold=5)
