"""Finding a model by its path or its name in the catalog."""

from __future__ import annotations

import os
from pathlib import Path

from structpop.errors import DataError, ModelError, unknown
from structpop.export import PathLike
from structpop.io.model_reader import read_model_file
from structpop.model import Model

_FOLDER = Path(__file__).parent


def names() -> tuple[str, ...]:
    """The names of the models in the catalog.

    Examples
    --------
    >>> "sandpiper" in sp.catalog.names()
    True
    """
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def catalog_path(name: str) -> Path:
    """The file of a model in the catalog."""
    if name not in names():
        raise ModelError(unknown("catalog model", name, names()))
    return _FOLDER / f"{name}.toml"


def model_path(source: PathLike) -> Path:
    """The file that a path or a catalog name stands for. An existing file comes first."""
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load needs a path or a catalog name, not {source!r:.60}.")
    path = Path(os.path.expanduser(source))
    if os.path.exists(path) and not path.is_dir():
        return path
    if str(source) in names():
        return catalog_path(str(source))
    if path.suffix or len(path.parts) > 1:
        raise DataError(
            f"{source}: there is no such file. Check the path; the catalog has "
            f"{', '.join(names())}."
        )
    raise ModelError(
        f"there is no such file, and it is an {unknown('catalog model', str(source), names())}"
    )


def load(source: PathLike, *, encoding: str | None = None) -> Model:
    """Open a model file, or a model of the catalog by its name.

    Examples
    --------
    >>> sp.load("sandpiper").stages
    ('yearling', 'two', 'adult')
    """
    return read_model_file(model_path(source), encoding)
