"""Models whose matrix differs from year to year, or from season to season."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

from structpop.builders.merging import named_models, separate_parameters, shared
from structpop.model import Model, Regimes
from structpop.model.model import ModelOptions
from structpop.model.process import Process
from structpop.model.validation import mapping


def from_matrices(
    matrices: Any,
    *,
    weights: Any = None,
    transitions: Any = None,
    order: Sequence[str | int] | None = None,
    start: str | int | None = None,
    stages: Sequence[str] | None = None,
    **options: Unpack[ModelOptions],
) -> Model:
    """A model in which one of several matrices acts at each step.

    Parameters
    ----------
    matrices
        Models or square arrays with the same stages: a mapping by name, or a list, whose names
        are 0, 1, … A parameter whose value differs between them gets the name as a suffix.
    weights
        How often each is drawn, independently from step to step; by default equally.
    transitions
        Instead, a Markov chain: entry [i, j] is the chance that matrix j is followed by matrix i.
    order
        Instead, the names in a fixed order, repeated as often as needed.
    start
        The first matrix of a Markov chain; by default drawn from its long run.
    stages, **options
        As in `from_matrix`.

    Examples
    --------
    >>> model = sp.from_matrices({"good": [[2.0]], "bad": [[0.25]]}, order=["good", "good", "bad"])
    >>> sp.project(model, steps=3, initial=10).total.tolist()
    [10.0, 20.0, 40.0, 10.0]
    """
    needed = {key: value for key, value in options.items() if key in ("parameters", "environment")}
    models = named_models(matrices, "matrix", stages, **needed)
    first = next(iter(models.values()))
    parameters, renames = separate_parameters(models)
    processes: dict[str, Sequence[Process]] = {
        name: [process._renamed(renames[name]) for process in model.processes]
        for name, model in models.items()
    }
    chosen: Any = {"weights": weights, "transitions": transitions, "order": order, "start": start}
    kept = shared(
        models, ("initial", "observation", "environment", "step_years", "source"), options
    )
    kept["parameters"] = parameters | dict(mapping(options.get("parameters"), "parameters"))
    return Model(first.all_stages, [Regimes(processes, **chosen)], **kept)


def from_seasons(
    seasons: Any, *, stages: Sequence[str] | None = None, **options: Unpack[ModelOptions]
) -> Model:
    """A periodic model: the seasons' models or square matrices act in turn within one step.

    The census is before the first season. `seasonal` gives each season's sensitivities.

    Examples
    --------
    >>> sp.builders.from_seasons({"summer": [[3.0]], "winter": [[0.5]]}).matrix().tolist()
    [[1.5]]
    """
    needed = {key: value for key, value in options.items() if key in ("parameters", "environment")}
    models = named_models(seasons, "season", stages, **needed)
    (parameters, renames) = separate_parameters(models)
    first = next(iter(models.values()))
    processes = [
        p._renamed(renames[name]) for name, model in models.items() for p in model.processes
    ]
    kept = shared(models, ("environment", "source"), options)
    kept["parameters"] = parameters | dict(mapping(options.get("parameters"), "parameters"))
    return Model(first.all_stages, processes, **kept)
