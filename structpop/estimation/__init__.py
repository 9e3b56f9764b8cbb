"""From data to a fitted `Model`."""

from structpop.estimation.counts import Counts

__all__ = ["Counts"]
