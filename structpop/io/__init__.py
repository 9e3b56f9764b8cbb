"""Model files, and the tables that users bring."""

from structpop.io.collection import Collection
from structpop.io.compadre import read_compadre
from structpop.io.counts import read_counts
from structpop.io.frames import read_table
from structpop.io.matrices import read_matrices, read_matrix, write_matrix
from structpop.io.matrix_text import parse_matrix
from structpop.io.model_writer import save
from structpop.io.sheets import TableOptions

__all__ = [
    "Collection",
    "TableOptions",
    "parse_matrix",
    "read_compadre",
    "read_counts",
    "read_matrices",
    "read_matrix",
    "read_table",
    "save",
    "write_matrix",
]
