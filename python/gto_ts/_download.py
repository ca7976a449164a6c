"""Copies files of versions to the disk, for the fsspec file system."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ._errors import GtoError
from ._file import Place
from ._listings import escaped
from ._process import StrPath, call

_PIECE = 4 << 20
# Windows takes a command line of 32,767 characters.
_MOST_CHARACTERS = 24_000


def copy(source: Any, target: Any, progress: Any = None) -> None:
    while piece := source.read(_PIECE):
        target.write(piece)
        if progress:
            progress.relative_update(len(piece))


def save(source: Any, destination: StrPath, progress: Any = None) -> None:
    """The destination gets all of the bytes or none, since fsspec's caches take a file that is there to be whole."""
    if _is_special(destination):
        with open(destination, "wb") as target:
            return copy(source, target, progress)
    destination = os.path.realpath(destination)
    with _beside(destination) as staging:
        with open(os.path.join(staging, "file"), "wb") as target:
            copy(source, target, progress)
        os.replace(target.name, destination)


def save_many(place: Place, spec: str, wanted: Mapping[str, str]) -> Iterator[str]:
    """Takes a destination for each path, and yields those that it has written. The rest are no plain files."""
    for paths in _batches(wanted):
        with _beside(os.path.realpath(wanted[paths[0]])) as staging:
            try:
                call("get", spec, *map(escaped, paths), output=staging, **place._asdict())
            except GtoError as error:
                if error.code != "not_found":
                    raise
            for path in paths:
                staged = os.path.join(staging, path)
                if os.path.isfile(staged) and os.path.realpath(staged) == os.path.normpath(staged):
                    _move(staged, wanted[path])
                    yield wanted[path]


def _batches(paths: Mapping[str, str]) -> Iterator[list[str]]:
    batch: list[str] = []
    length = 0
    for path in paths:
        if length > _MOST_CHARACTERS:
            yield batch
            batch, length = [], 0
        batch.append(path)
        length += len(escaped(path)) + 3
    yield batch


def _move(staged: str, destination: str) -> None:
    # It may be on another device.
    with suppress(OSError):
        if not _is_special(destination):
            real = os.path.realpath(destination)
            os.makedirs(os.path.dirname(real), exist_ok=True)
            return os.replace(staged, real)
    with open(staged, "rb") as source:
        save(source, destination)


def _is_special(path: StrPath) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def _beside(path: str) -> tempfile.TemporaryDirectory[str]:
    """It is named as the CLI's temporary files are, so no snapshot takes it and `get` keeps no record of it."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    return tempfile.TemporaryDirectory(prefix=f".gto-tmp-python-{os.getpid()}-", dir=os.path.dirname(path))
