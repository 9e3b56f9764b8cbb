"""Features that must work together."""

from pathlib import Path

import networkx as nx
import numpy as np
from pytest import approx

import structpop as sp


def within(values, expected):
    return abs(values.mean() - expected) < 4 * values.std() / len(values) ** 0.5


def test_a_graph_with_uncertainty_catastrophes_and_a_timed_scenario_has_its_closed_form_mean():
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "a", rate="s", kind="survival")
    graph.add_edge("a", "a", rate=0.5, kind="fecundity")
    sp.save(
        sp.from_graph(
            graph,
            parameters={"s": sp.Parameter(0.5, se=0.2, distribution="beta")},
            environment=sp.Environment(catastrophes=[sp.Catastrophe("fire", 0.2, abundance=0.5)]),
            scenarios=[sp.Scenario("firebreak", catastrophes={"fire": 0}, start=1)],
            initial=100,
        ),
        "m.toml",
    )
    model, run = sp.load("m.toml"), {"steps": 2, "replicates": 20_000, "rng": 1}
    # One draw of s serves both steps, so its variance adds to the square of the mean.
    assert within(sp.simulate(model, **run).total[:, 2], 100 * 1.04 * 0.9**2)
    helped = sp.simulate(model, scenario="firebreak", **run).total
    assert within(helped[:, 2], 100 * 1.04 * 0.9)
    assert sp.compare(model, threshold=50, **run).risk[1] == (helped.min(1) < 50).mean()


def test_a_fitted_count_model_is_saved_loaded_compared_and_reported():
    counts = sp.read_counts(Path(__file__).parents[2] / "examples/simulated_counts.csv")
    option = sp.Scenario("More room", multiply={"K": 2})
    fitted = sp.fit(counts).uncertain_model.replace(scenarios=[option])
    sp.save(fitted, "m.toml")
    assert sp.load("m.toml") == fitted
    run = {"steps": 20, "threshold": 50, "replicates": 1000, "rng": 1}
    found = sp.compare(sp.load("m.toml"), **run)
    assert found.risk[0] == sp.extinction_risk(fitted, **run).probability[-1]
    # Doubling K is halving the unit of abundance.
    halved = run | {"threshold": 25, "initial": counts.count[-1] / 2}
    assert found.risk[1] == approx(sp.extinction_risk(fitted, **halved).probability[-1])
    sp.write_report(sp.load("m.toml"), "m.html", **run)
    assert found.summary().split("helps most")[1] in Path("m.html").read_text(encoding="utf-8")


def test_sites_keep_their_own_detection_and_their_exact_moments():
    bas = sp.load("bas")
    sites = {"open": bas.with_parameters(detection=0.9), "wood": bas.with_parameters(detection=0.2)}
    model = sp.from_sites(sites, [[0, 0], [0.1, 0]])
    run, exact = sp.simulate(model, steps=3, replicates=5000, rng=1), sp.moments(model, steps=3)
    expected = (
        np.linalg.matrix_power(np.kron([[0.9, 0], [0.1, 1]], bas.matrix()), 3) @ model.initial
    )
    assert exact.mean[3] == approx(expected)
    for stage, detection in enumerate([0.9] * 4 + [0.2] * 4):
        assert within(run.observed[:, 3, stage], detection * expected[stage])
