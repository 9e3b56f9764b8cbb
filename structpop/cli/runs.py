"""The options of every command that simulates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from structpop.cli import options as o
from structpop.cli.job import progress_bar


@dataclass(kw_only=True)
class RunInput:
    """How to simulate."""

    initial: o.Start = None
    demographic: o.Demographic = None
    uncertainty: o.Uncertainty = True
    seed: o.Seed = None
    workers: o.Threads = None

    def given(self) -> dict[str, Any]:
        """The library's options."""
        return {
            "initial": o.abundances(self.initial, "--initial"),
            "demographic": self.demographic,
            "uncertainty": self.uncertainty,
            "rng": self.seed,
            "workers": self.workers,
        }

    @contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        """The options, with a progress bar for as long as the block lasts."""
        with progress_bar("Simulating") as progress:
            yield self.given() | {"progress": progress}


@dataclass(kw_only=True)
class RiskInput(RunInput):
    """How to simulate, and what counts as extinct."""

    steps: o.Steps = 50
    threshold: o.Threshold = 1.0
    weights: o.Weights = None
    replicates: o.Replicates = 10_000

    def given(self) -> dict[str, Any]:
        own = {"steps": self.steps, "threshold": self.threshold, "replicates": self.replicates}
        return super().given() | own | {"weights": o.abundances(self.weights, "--weights")}
