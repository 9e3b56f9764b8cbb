"""A model of several sites, linked by dispersal and by shared weather."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from structpop.builders.merging import named_models, separate_parameters, shared
from structpop.errors import ModelError, listing, located, unknown
from structpop.model import Environment, Model, Parameter, Sites, Survival, Transition
from structpop.model.life_cycle import square_grid
from structpop.model.model import ModelOptions
from structpop.model.process import Process
from structpop.model.rates import as_rate, product, rate, renaming, total
from structpop.model.sites import stage_at
from structpop.model.validation import ROUNDING, by_stage, choice, items, mapping, number
from structpop.tables import Array


def _by_site(given: Any, sites: list[str], what: str) -> Array:
    """A site-by-site grid, in the order of the sites."""
    if hasattr(given, "is_directed"):
        grid = np.zeros((len(sites), len(sites)), dtype=object)
        for a, b, data in given.to_directed().edges(data=True):
            j, i = (sites.index(choice(str(end), "site", sites)) for end in (a, b))
            grid[i, j] = as_rate(
                total(grid[i, j], rate(data.get("rate"), f"the rate from {a!r} to {b!r}", 0, 1))
            )
        return grid
    if hasattr(given, "columns") and all(isinstance(name, str) for name in given.columns):
        if not set(given.columns) == set(given.index) == set(sites):
            raise ModelError(f"the rows and columns of {what} must be the sites {listing(sites)}.")
        given = given.loc[sites, sites]
    if len(grid := square_grid(given, what)) != len(sites):
        raise ModelError(f"{what} has {len(grid)} rows for {len(sites)} sites.")
    return grid


def _dispersal(given: Mapping[str, Any], sites: list[str], every: Sequence[str]) -> list[Process]:
    moves, kept = {}, dict.fromkeys(every, 1.0)
    for stage, one in given.items():
        grid = _by_site(one, sites, "the dispersal matrix")
        for j, source in enumerate(sites):
            shares = [
                rate(v, f"dispersal from {source!r} to {b!r}", 0, 1)
                for v, b in zip(grid[:, j], sites, strict=True)
            ]
            arriving = 1.0
            if shares[j] != 0:  # with those who stay stated too, the rest die on the way
                arriving = number(
                    as_rate(total(*shares)),
                    f"the sum of dispersal from {source!r}, staying included,",
                    0,
                    1 + ROUNDING,
                )
                kept[stage_at(source, stage)] = 1.0 if arriving > 1 - ROUNDING else arriving
            for target, share in zip(sites, shares, strict=True):
                if target != source and share != 0:
                    moves[stage_at(source, stage), stage_at(target, stage)] = as_rate(
                        product(share, 1 / arriving)
                    )
    losses: list[Process] = [Survival(kept)] * (min(kept.values()) < 1)
    return [*losses, Transition(moves)] if moves else losses


def _environment(
    models: Mapping[str, Model], renames: Mapping[str, Mapping[str, Any]], correlation: Array
) -> Environment:
    """Each site's environment under its own names, correlated as the sites are."""
    found: dict[str, Any] = {
        key: {}
        for key in (
            "correlation",
            "autocorrelation",
            "spectrum",
            "covariates",
            "uncertainty_correlation",
        )
    }
    events, random = [], {}
    for site, model in models.items():
        own, variation, plan = model.environment, model._plan.variation, model._plan
        extra = [*(event._event for event in own.catastrophes), *plan.chains]
        random[site] = {
            name: renames[site].get(name, f"{name}_{site}") for name in (*variation.varying, *extra)
        }
        for key in ("autocorrelation", "spectrum"):
            given = getattr(own, key)
            given = given if isinstance(given, Mapping) else dict.fromkeys(variation.varying, given)
            found[key] |= {
                random[site][name]: value
                for name, value in given.items()
                if value and name in random[site]
            }
        for name, covariate in own.covariates.items():
            if found["covariates"].setdefault(name, covariate) != covariate:
                raise ModelError(
                    f"the sites have different series for {name!r}. Give each its own name."
                )
        for (a, b), value in own.uncertainty_correlation.items():
            found["uncertainty_correlation"][renames[site].get(a, a), renames[site].get(b, b)] = (
                value
            )
        for event in own.catastrophes:
            factors = zip(
                model.all_stages,
                by_stage(event.abundance, model.all_stages, "abundance", 1.0),
                strict=True,
            )
            abundance = (
                1.0
                if event.abundance == 1
                else {stage_at(site, stage): factor for stage, factor in factors}
            )
            events.append(
                replace(
                    event,
                    name=f"{event.name}_{site}",
                    abundance=abundance,
                    multiply={renames[site][k]: v for k, v in event.multiply.items()},
                )
            )
    for (i, first), (j, second) in itertools.combinations_with_replacement(enumerate(models), 2):
        within = [models[site].environment.correlation for site in (first, second)]
        for a, b in itertools.product(random[first], random[second]):
            local = (
                1.0
                if a == b
                else sum(pairs.get((min(a, b), max(a, b)), 0.0) for pairs in within) / 2
            )
            if (value := correlation[i, j] * local) and (i, a) != (j, b):
                found["correlation"][random[first][a], random[second][b]] = value
        for name, p in models[first].parameters.items() if i != j else ():
            # One estimate used at two sites has one error.
            if (
                isinstance(p, Parameter)
                and p.se
                and name in renames[first]
                and models[second].parameters.get(name) == p
            ):
                found["uncertainty_correlation"][renames[first][name], renames[second][name]] = 1.0
    return Environment(**{key: value for key, value in found.items() if value}, catastrophes=events)


def from_sites(
    sites: Any,
    dispersal: Any = None,
    *,
    stages: Sequence[str] | None = None,
    correlation: Any = 0.0,
    separate: Collection[str] = (),
    **options: Unpack[ModelOptions],
) -> Model:
    """One model of stages × sites: each site's own step, and then dispersal.

    Stages are named ``site.stage``. A parameter that varies, or differs between the sites, gets
    the site's name as a suffix. Density dependence is local.

    Parameters
    ----------
    sites
        Models or matrices with the same stages, by name.
    dispersal
        A matrix whose entry [i, j] is the share of site j that moves to site i, or a networkx
        graph with a ``rate`` on each edge; or a mapping of these by stage. The rest stay, unless
        the diagonal gives those who stay: then the rest die.
    stages
        The stages that disperse; by default all.
    correlation
        Between the environments of the sites: one number, or a matrix.
    separate
        Further parameters to keep apart, so that a scenario can change them at one site.

    Examples
    --------
    >>> model = sp.from_sites({"source": [[1.2]], "sink": [[0.5]]}, [[0, 0], [0.25, 0]])
    >>> model.matrix().round(3).tolist()
    [[0.9, 0.0], [0.3, 0.5]]
    """
    models = named_models(sites, "site")
    names, first = list(models), next(iter(models.values()))
    apart = set(separate)
    for name in apart - {name for model in models.values() for name in model.parameters}:
        raise ModelError(f"separate: {unknown('parameter', name, first.parameters)}")
    for model in models.values():
        apart.update(
            model._plan.variation.varying, *(e.multiply for e in model.environment.catastrophes)
        )
    parameters, renames = separate_parameters(models, apart)
    inner = {
        site: [p._renamed(renames[site], f"_{site}") for p in m.processes]
        for site, m in models.items()
    }
    local = Sites(inner, first.all_stages)
    if not isinstance(dispersal, Mapping):
        moving = first.stages if stages is None else items(stages, "stages")
        dispersal = {} if dispersal is None else dict.fromkeys(moving, dispersal)
    for stage in dispersal:
        choice(stage, "stage", first.stages)
    if np.ndim(correlation) == 0:
        correlation = np.where(np.eye(len(names)), 1.0, number(correlation, "correlation", -1, 1))
    between = _by_site(correlation, names, "the correlation matrix").astype(float)
    Environment(correlation=(names, between))
    kept = shared(models, ("step_years", "source"), options)
    kept["parameters"] = parameters | dict(mapping(options.get("parameters"), "parameters"))
    with located("the sites' environments"):
        kept.setdefault("environment", _environment(models, renames, between))
    starts = [
        np.ravel(np.array(m.initial, dtype=float)) for m in models.values() if m.initial is not None
    ]
    if sum(map(len, starts)) == len(models) * len(first.stages):
        kept.setdefault("initial", np.concatenate(starts))
    elif starts and "initial" not in kept:
        kept["notes"].append(
            "Not every site has its start by stage, so the model has none. Give initial."
        )
    seen = {(o.distribution, o.visits): o for model in models.values() if (o := model.observation)}
    if len(seen) > 1 and "observation" not in kept:
        raise ModelError("the sites are counted in different ways. Give one observation for all.")
    for observation in seen.values():
        rates = (
            by_stage(
                renaming(renames[s])(m.observation.detection) if m.observation else 0.0,
                m.stages,
                "detection",
            )
            for s, m in models.items()
        )
        kept.setdefault(
            "observation", replace(observation, detection=list(itertools.chain(*rates)))
        )
    return Model(
        list(local._places), [local, *_dispersal(dispersal, names, list(local._places))], **kept
    )
