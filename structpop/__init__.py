"""Age- and stage-structured population models: analysis, simulation and extinction risk."""

from structpop.analysis import (
    analyse,
    check,
    eigen,
    elasticity,
    life_history,
    life_table,
    project,
    sensitivity,
)
from structpop.builders import (
    bas,
    from_graph,
    from_life_table,
    from_matrix,
    lefkovitch,
    leslie,
    to_graph,
)
from structpop.catalog import load
from structpop.errors import DataError, ModelError, StructpopError
from structpop.io import save
from structpop.model import (
    Ageing,
    Birth,
    Catastrophe,
    Ceiling,
    Covariate,
    Environment,
    Model,
    Observation,
    Parameter,
    Release,
    Removal,
    Survival,
    Transition,
)
from structpop.plotting import plot
from structpop.simulation import exact_extinction, moments, simulate
from structpop.version import __version__

__all__ = [
    "Ageing",
    "Birth",
    "Catastrophe",
    "Ceiling",
    "Covariate",
    "DataError",
    "Environment",
    "Model",
    "ModelError",
    "Observation",
    "Parameter",
    "Release",
    "Removal",
    "StructpopError",
    "Survival",
    "Transition",
    "__version__",
    "analyse",
    "bas",
    "check",
    "eigen",
    "elasticity",
    "exact_extinction",
    "from_graph",
    "from_life_table",
    "from_matrix",
    "lefkovitch",
    "leslie",
    "life_history",
    "life_table",
    "load",
    "moments",
    "plot",
    "project",
    "save",
    "sensitivity",
    "simulate",
    "to_graph",
]
