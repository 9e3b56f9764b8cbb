"""Figures. Matplotlib is imported only when one is drawn."""

from structpop.plotting.dispatch import plot

__all__ = ["plot"]
