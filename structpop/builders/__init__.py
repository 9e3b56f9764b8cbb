"""Functions that build a `Model` from vital rates, tables, graphs and matrices."""

from structpop.builders.age import bas, leslie
from structpop.builders.graph import from_graph, to_graph
from structpop.builders.life_table import from_life_table
from structpop.builders.matrix import from_matrix
from structpop.builders.stage import lefkovitch

__all__ = [
    "bas",
    "from_graph",
    "from_life_table",
    "from_matrix",
    "lefkovitch",
    "leslie",
    "to_graph",
]
