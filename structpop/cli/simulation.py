"""The commands that simulate."""

from typing import Annotated

import typer

import structpop.simulation
from structpop.cli import options as o
from structpop.cli.inputs import ModelInput
from structpop.cli.job import Job, progress_bar


def simulate(
    source: ModelInput,
    job: Job,
    steps: o.Steps = 25,
    initial: o.Start = None,
    replicates: o.Replicates = 1,
    demographic: o.Demographic = None,
    uncertainty: o.Uncertainty = True,
    seed: o.Seed = None,
    workers: o.Threads = None,
    max_bytes: Annotated[float, typer.Option(help="The most memory for trajectories.")] = 2e9,
    wide: Annotated[
        bool, typer.Option("--wide", help="With --out, a column for each stage.")
    ] = False,
) -> None:
    """Simulate true and observed counts."""
    with progress_bar("Simulating") as progress:
        result = structpop.simulation.simulate(
            job.model(source),
            steps=steps,
            initial=o.abundances(initial, "--initial"),
            replicates=replicates,
            demographic=demographic,
            uncertainty=uncertainty,
            rng=seed,
            workers=workers,
            progress=progress,
            max_bytes=max_bytes,
        )
    job.deliver(result, result.table(wide=wide) if job.out else None)


def risk(
    source: ModelInput,
    job: Job,
    steps: o.Steps = 50,
    threshold: o.Threshold = 1.0,
    initial: o.Start = None,
    weights: o.Weights = None,
    replicates: o.Replicates = 10_000,
    demographic: o.Demographic = None,
    uncertainty: o.Uncertainty = True,
    seed: o.Seed = None,
    workers: o.Threads = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The figure's scale of abundance.")
    ] = None,
) -> None:
    """Estimate the risk of falling below a threshold."""
    with progress_bar("Simulating") as progress:
        result = structpop.simulation.extinction_risk(
            job.model(source),
            steps=steps,
            threshold=threshold,
            initial=o.abundances(initial, "--initial"),
            weights=o.abundances(weights, "--weights"),
            replicates=replicates,
            demographic=demographic,
            uncertainty=uncertainty,
            rng=seed,
            workers=workers,
            progress=progress,
        )
    job.deliver(result, log=log)
