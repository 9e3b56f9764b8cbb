"""The commands that analyse a model's matrix."""

import structpop.analysis
from structpop.cli import options as o
from structpop.cli.job import Job


def analyse(
    model: o.Source,
    changes: o.Set = None,
    at: o.At = None,
    as_json: o.Json = False,
    out: o.Out = None,
    plot: o.Plot = None,
) -> None:
    """Is it declining, and which vital rate matters most?"""
    job = Job(as_json, out, plot)
    job.deliver(structpop.analysis.analyse(job.model(model, changes), at=o.abundances(at, "--at")))


def check(
    model: o.Source,
    changes: o.Set = None,
    at: o.At = None,
    as_json: o.Json = False,
    out: o.Out = None,
    plot: o.Plot = None,
) -> None:
    """Name unreachable stages, dead ends and other oddities."""
    job = Job(as_json, out, plot)
    job.deliver(structpop.analysis.check(job.model(model, changes), at=o.abundances(at, "--at")))
