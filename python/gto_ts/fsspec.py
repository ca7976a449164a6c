"""Versions as a read-only fsspec file system, whose URLs are `gto://SPEC/PATH`."""

from __future__ import annotations

import errno
import os
import re
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn
from urllib.parse import quote, unquote

from ._errors import GtoError
from ._file import File, Place, pin
from ._listings import Info, Listings, Version, is_exact
from ._open import refuse_writing
from ._process import StrPath, call

__all__ = ["GtoFileSystem"]

# It has no types.
_fsspec: Any = import_module("fsspec")
_Base: Any = _fsspec.AbstractFileSystem

_ABSENT = ("not_found", "invalid_name", "invalid_version")
# An exact version changes only if it is deleted and made again.
_EXACT_SECONDS = 60
# After a glob, fsspec asks of each match whether it is a directory.
_ISDIR_SECONDS = 1


def _at_one_version(name: str) -> Any:
    """A method of fsspec's that takes many steps, through all of which a spec keeps its meaning."""

    def method(self: GtoFileSystem, *args: Any, **kwargs: Any) -> Any:
        return getattr(_Base, name)(self._pinned(), *args, **kwargs)  # pyright: ignore[reportPrivateUsage]

    return method


@contextmanager
def _finding(path: str) -> Any:
    try:
        yield
    except GtoError as error:
        if error.code not in _ABSENT:
            raise
        raise FileNotFoundError(errno.ENOENT, str(error), path) from error


class GtoFileSystem(_Base):
    """Each call sees where a stage is now, and stays with that version. So does each open file."""

    protocol = "gto"

    def __init__(self, repo: StrPath | None = None, remote: StrPath | None = None, **options: Any) -> None:
        _Base.__init__(self, **options)
        self.repo, self.remote = repo, remote
        self._listings = Listings()
        self._pins: dict[str, Version] | None = None

    @property
    def _place(self) -> Place:
        return Place(self.repo, self.remote, os.getcwd())

    def _pinned(self) -> GtoFileSystem:
        if self._pins is not None:
            return self
        view: Any = object.__new__(type(self))
        view.__dict__ = {**vars(self), "_pins": {}}
        return view

    def _version(self, spec: str, within: float = 0) -> Version:
        pins = {} if self._pins is None else self._pins
        if spec not in pins:
            pins[spec] = self._listings.version(
                self._place, unquote(spec), _EXACT_SECONDS if is_exact(spec) else within
            )
        return pins[spec]

    def _split(self, path: str) -> tuple[str, str]:
        """The spec and the path in it. `a/b#c` may be a stage of the artifact `a/b`, or a file of the artifact `a`."""
        first, _, rest = path.partition("/")
        longer = None if re.search("[@#%]", first) else re.match(r"([\w./:=-]+[@#][^/]+)/?(.*)", path, re.A | re.S)
        if not longer:
            return first, rest
        failures: list[GtoError] = []
        for spec, inner in ((longer[1], longer[2]), (first, rest)):
            try:
                self._version(spec)
                return spec, inner
            except GtoError as error:
                if error.code not in _ABSENT:
                    raise
                failures.append(error)
        raise failures[0]

    def _look(self, path: str, within: float = 0) -> tuple[Info, dict[str, Info]]:
        """What is at a path, and what is in it."""
        directory = {"name": path, "type": "directory", "size": 0}
        if not path:
            names = call("show", repo=self.repo)
            return directory, {name.replace("/", "%2F"): directory for name in names}
        with _finding(path):
            spec, inner = self._split(path)
            tree = self._listings.tree(self._place, self._version(spec, within), inner)
        if inner in tree:
            return directory, tree[inner]
        parent, _, name = inner.rpartition("/")
        if name not in tree.get(parent, ()):
            raise FileNotFoundError(errno.ENOENT, f"{spec} has no such file or directory", path)
        return {**tree[parent][name], "name": path}, {}

    def info(self, path: str, **kwargs: Any) -> Info:
        return self._look(self._strip_protocol(path))[0]

    def ls(self, path: str, detail: bool = True, **kwargs: Any) -> list[Any]:
        path = self._strip_protocol(path)
        own, children = self._look(path)
        found = [{**info, "name": f"{path}/{name}".lstrip("/")} for name, info in children.items()]
        found = found if own["type"] == "directory" else [own]
        return found if detail else [info["name"] for info in found]

    # fsspec's own take any failure for absence, even a remote that is down.
    def _type(self, path: str, within: float = 0) -> str | None:
        with suppress(FileNotFoundError):
            return self._look(self._strip_protocol(path), within)[0]["type"]

    def exists(self, path: str, **kwargs: Any) -> bool:
        return self._type(path) is not None

    def isfile(self, path: str) -> bool:
        return self._type(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._type(path, _ISDIR_SECONDS) == "directory"

    def glob(self, path: str, *args: Any, **kwargs: Any) -> Any:
        """A file's own name matches that file alone, and a `*` in the spec is a range's."""
        view, bare = self._pinned(), self._strip_protocol(path)
        if view.isfile(bare):
            return {bare: view.info(bare)} if kwargs.get("detail") else [bare]
        spec = match[0] if (match := re.match(r"[^@#*?]+@[^/]*\*[^/]*", bare)) else ""
        plain = quote(spec, safe="/:@")
        found = _Base.glob(view, os.fspath(path).replace(spec, plain, 1), *args, **kwargs)
        names = [spec + name[len(plain) :] for name in found]
        return dict(zip(names, found.values())) if kwargs.get("detail") else names

    walk = _at_one_version("walk")
    find = _at_one_version("find")
    du = _at_one_version("du")
    expand_path = _at_one_version("expand_path")
    cat = _at_one_version("cat")
    cat_ranges = _at_one_version("cat_ranges")
    get = _at_one_version("get")

    def _open(self, path: str, mode: str = "rb", **kwargs: Any) -> File:
        if mode != "rb":
            self._refuse()
        with _finding(path):
            spec, inner = self._split(path)
            exact = unquote(spec) if self._pins is None else self._version(spec)[0]
            return File(*pin(self._place, exact, inner or None, blocks=1))

    def invalidate_cache(self, path: str | None = None) -> None:
        self._listings = Listings()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        refusal = refuse_writing()
        raise OSError(errno.EROFS, f"{refusal.message} {refusal.hint}")

    mkdir = makedirs = rmdir = rm = rm_file = mv = copy = cp_file = put = put_file = pipe_file = touch = _refuse


# Where the package is on the path without being installed, as in a step, there is no entry point.
_fsspec.register_implementation("gto", GtoFileSystem, clobber=True)
