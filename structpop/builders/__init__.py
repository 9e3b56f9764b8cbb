"""Functions that build a `Model` from vital rates, tables, graphs and matrices."""

from structpop.builders.age import bas, leslie
from structpop.builders.count import count_model
from structpop.builders.graph import from_graph, to_graph
from structpop.builders.laws import LAWS
from structpop.builders.life_table import from_life_table
from structpop.builders.matrix import from_matrix
from structpop.builders.sites import from_sites
from structpop.builders.stage import lefkovitch
from structpop.builders.years import from_matrices, from_seasons

__all__ = [
    "LAWS",
    "bas",
    "count_model",
    "from_graph",
    "from_life_table",
    "from_matrices",
    "from_matrix",
    "from_seasons",
    "from_sites",
    "lefkovitch",
    "leslie",
    "to_graph",
]
