"""A model whose matrix differs from year to year."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from structpop.builders.matrix import from_matrix
from structpop.errors import ModelError, listing, located
from structpop.model import Model, Regimes
from structpop.model.formula import MATCHED_RATE
from structpop.model.model import ModelOptions
from structpop.model.process import Process
from structpop.model.validation import distinct, items, mapping


def named_models(given: Any, what: str, stages: Any = None, **options: Any) -> dict[str, Model]:
    """Models with the same stages, from a list or a mapping of models or arrays."""
    if not isinstance(given, Mapping):
        given = dict(enumerate(items(given, f"the {what} list")))
    models = {}
    for name, item in zip(distinct(list(given), what), given.values(), strict=True):
        with located(f"{what} {name!r}"):
            models[name] = (
                item if isinstance(item, Model) else from_matrix(item, stages=stages, **options)
            )
    if not models:
        raise ModelError(f"the list is empty. Give at least one {what}.")
    first = distinct(stages) if stages is not None else next(iter(models.values())).stages
    for name, model in models.items():
        if model.stages != first:
            raise ModelError(
                f"{what} {name!r} has the stages {listing(model.stages)}, not {listing(first)}. "
                "Give them all the same stages, in the same order."
            )
    return models


def shared(models: Mapping[str, Model], keys: Sequence[str], options: Mapping[str, Any]) -> Any:
    """The options, with the parts that all the models have alike as defaults."""
    found = dict(options)
    for key in keys:
        first, *others = (getattr(model, key) for model in models.values())
        if key not in found and all(other == first for other in others):
            found[key] = first
        elif key not in found and key in ("environment", "step_years", "observation"):
            raise ModelError(f"the models differ in {key}. Give the one to use with {key}=.")
    notes = [note for model in models.values() for note in model.notes]
    found["notes"] = list(dict.fromkeys([*options.get("notes", ()), *notes]))
    return found


def separate_parameters(
    models: Mapping[str, Model], apart: Any = ()
) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """All the models' parameters, and for each model the new names of those that are its own.

    A parameter is shared unless its value differs between models or it is in `apart`.
    """
    parameters: dict[str, Any] = {}
    renames: dict[str, dict[str, str]] = {label: {} for label in models}
    taken = {name for model in models.values() for name in model.parameters}
    for label, model in models.items():
        for name, value in model.parameters.items():
            new = name
            if name in apart or any(
                m.parameters.get(name, value) != value for m in models.values()
            ):
                new = "".join(c if f"_{c}".isidentifier() else "_" for c in f"{name}_{label}")
                while new in taken:
                    new += "_"
                taken.add(renames[label].setdefault(name, new))
            parameters[new] = value
    return parameters, renames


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
    if any(model.all_stages != first.all_stages for model in models.values()):
        raise ModelError("the models have different newborn stages. Build them in the same way.")
    if any(MATCHED_RATE in model._plan.names for model in models.values()):
        note = "Matched stage durations follow the growth rate of the mean matrix."
        options["notes"] = [*options.get("notes", ()), note]
    parameters, renames = separate_parameters(models)
    processes: dict[str, Sequence[Process]] = {
        name: [process.renamed(renames[name]) for process in model.processes]
        for name, model in models.items()
    }
    chosen: Any = {"weights": weights, "transitions": transitions, "order": order, "start": start}
    kept = shared(
        models, ("initial", "observation", "environment", "step_years", "source"), options
    )
    kept["parameters"] = parameters | dict(mapping(options.get("parameters"), "parameters"))
    return Model(first.all_stages, [Regimes(processes, **chosen)], **kept)
