"""Model files, and the tables that users bring."""

from structpop.io.model_writer import save

__all__ = ["save"]
