"""Ready models, and `load`, which opens them and users' files."""

from structpop.catalog.loading import load, names

__all__ = ["load", "names"]
