"""Versions as a read-only fsspec file system, whose URLs are `gto://SPEC/PATH`."""

from __future__ import annotations

import errno
import os
from glob import has_magic
from importlib import import_module
from typing import Any, NoReturn, cast
from urllib.parse import unquote

from ._browser import Browser, at_one_version, finding
from ._caches import CachedFile, check_caching
from ._download import copy, save, save_many
from ._errors import GtoError
from ._file import File, pin
from ._open import refuse_writing
from ._process import StrPath, several, warn

__all__ = ["GtoFileSystem"]

# It has no types.
_fsspec: Any = import_module("fsspec")


class GtoFileSystem(Browser):
    """Each call sees where a stage is now, and stays with that version. So does each open file."""

    cat = at_one_version("cat")
    cat_ranges = at_one_version("cat_ranges")

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **kwargs: Any) -> bytes:
        with self._file(self._strip_protocol(path)) as file:
            return file.part(start, end)

    def _open(self, path: str, mode: str = "rb", cache_type: str | None = None, **kwargs: Any) -> File | CachedFile:
        if mode != "rb":
            self._refuse()
        file = self._file(self._strip_protocol(path), in_blocks=cache_type is not None)
        return file if cache_type is None else CachedFile(self, path, file, cache_type=cache_type, **kwargs)

    def _file(self, path: str, in_blocks: bool = False) -> File:
        with finding(path):
            spec, inner = self._split(path)
            check_caching(spec, in_blocks)
            exact = unquote(spec) if self._pins is None else self._version(spec)[0]
            return File(*pin(self._place, exact, inner or None, blocks=1))

    def _only_file(self, path: str) -> str:
        """A spec alone stands for its version's file, if there is just one."""
        with finding(path):
            spec, inner = self._split(path)
            try:
                return path if inner else f"{path}/{pin(self._place, self._version(spec)[0], None)[0].path}"
            except GtoError as error:
                if error.code != "usage":
                    raise
                return path

    def get_file(self, rpath: str, lpath: Any, callback: Any = None, outfile: Any = None, **kwargs: Any) -> None:
        view = self._pinned()
        path = view._only_file(self._strip_protocol(rpath))
        stream = lpath if hasattr(lpath, "write") else outfile
        if stream is None and view.isdir(path):
            return os.makedirs(lpath, exist_ok=True)
        with view._file(path) as file:
            if callback:
                callback.set_size(file.size)
            return save(file, lpath, callback) if stream is None else copy(file, stream, callback)

    def get(self, rpath: Any, lpath: Any, recursive: bool = False, callback: Any = None, **kwargs: Any) -> None:
        """fsspec says where each file goes, and one process fetches hundreds of them."""
        view = self._pinned()
        pairs = view._destinations(rpath, lpath, recursive, **kwargs)
        callback = callback or _fsspec.Callback()
        callback.set_size(len(pairs))
        by_spec: dict[str, dict[str, str]] = {}
        for destination, path in pairs.items():
            with finding(path):
                spec, inner = view._split(path)
                view._version(spec)
            if inner:
                by_spec.setdefault(spec, {})[inner] = destination
        for spec, wanted in by_spec.items():
            check_caching(spec)
            for destination in save_many(self._place, view._version(spec)[0], wanted) if len(wanted) > 1 else ():
                del pairs[destination]
                callback.relative_update()
        for destination, path in pairs.items():
            view.get_file(path, destination)
            callback.relative_update()

    def _destinations(self, rpath: Any, lpath: Any, recursive: bool, **options: Any) -> dict[str, str]:
        """The path for each file that `get` is to write. It makes the directories that a listing has shown."""
        # Before 2023, fsspec sorts the first of two lists, and so swaps their files.
        if isinstance(rpath, list) and isinstance(lpath, list):
            paths, destinations = several(cast("list[str]", rpath)), several(cast("list[str]", lpath))
            if len(paths) != len(destinations):
                raise ValueError("The two lists differ in length")
            return dict(zip(destinations, map(self._strip_protocol, paths)))
        pairs: dict[str, str] = {}
        is_listed = recursive or any(map(has_magic, several(cast(Any, rpath))))

        def note(path: str, destination: str, **_: object) -> None:
            kind = self._type(path) if is_listed else "file"
            if kind == "directory":
                os.makedirs(destination, exist_ok=True)
            elif kind == "other":
                warn(f"{path} is left out, since it is a symlink to no file of its version.")
            else:
                pairs[os.fspath(destination)] = path

        if isinstance(rpath, str) and not is_listed:
            rpath = self._only_file(self._strip_protocol(rpath))
        local = os.fspath(cast(StrPath, lpath)) if isinstance(lpath, os.PathLike) else lpath
        _fsspec.AbstractFileSystem.get(self._with(get_file=note), rpath, local, recursive, **options)
        return pairs

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        refusal = refuse_writing()
        raise OSError(errno.EROFS, f"{refusal.message} {refusal.hint}")

    mkdir = makedirs = rmdir = rm = rm_file = mv = copy = cp_file = put = put_file = pipe_file = touch = _refuse


# Where the package is on the path without being installed, as in a step, there is no entry point.
_fsspec.register_implementation("gto", GtoFileSystem, clobber=True)
