"""The half of the fsspec file system that finds and lists."""

from __future__ import annotations

import errno
import os
import posixpath
import re
from contextlib import contextmanager, suppress
from glob import has_magic
from importlib import import_module
from typing import Any
from urllib.parse import quote, unquote

from ._errors import GtoError
from ._file import Place
from ._listings import Info, Listings, Tree, Version, is_exact
from ._process import StrPath, call, several

# It has no types.
_Base: Any = import_module("fsspec").AbstractFileSystem

_ABSENT = ("not_found", "invalid_name", "invalid_version")
# An exact version changes only if it is deleted and made again.
_EXACT_SECONDS = 60
# After a glob, fsspec asks of each match whether it is a directory.
_ISDIR_SECONDS = 1
# How DVC's and Hugging Face's file systems choose their data. To pass over one would be to read other data.
_FOREIGN_OPTIONS = {"url", "repo_url", "repository", "rev", "revision", "ref", "version", "stage"}


def at_one_version(name: str) -> Any:
    """A method of fsspec's that takes many steps, through all of which a spec keeps its meaning."""

    def method(self: Browser, *args: Any, **kwargs: Any) -> Any:
        return getattr(_Base, name)(self._pinned(), *args, **kwargs)  # pyright: ignore[reportPrivateUsage]

    return method


@contextmanager
def finding(path: str) -> Any:
    try:
        yield
    except GtoError as error:
        if error.code not in _ABSENT:
            raise
        raise FileNotFoundError(errno.ENOENT, str(error), path) from error


class Browser(_Base):
    """Each call sees where a stage is now, and stays with that version."""

    protocol = "gto"

    def __init__(self, repo: StrPath | None = None, remote: StrPath | None = None, **options: Any) -> None:
        if foreign := sorted(_FOREIGN_OPTIONS & {name for name, value in options.items() if value is not None}):
            hint = "Name the repository with repo, and the version in the URL, as in gto://churn@v1.0.0/model.pkl."
            raise GtoError("usage", f"gto:// has no option {foreign[0]}.", hint)
        _Base.__init__(self, **options)
        self.repo, self.remote = repo, remote
        self._listings = Listings()
        self._pins: dict[str, Version] | None = None

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        bare: Any = _Base._strip_protocol.__func__(cls, path)
        return posixpath.normpath(f"/{bare}").lstrip("/") if isinstance(bare, str) else bare

    @property
    def _place(self) -> Place:
        return Place(self.repo, self.remote, os.getcwd())

    def _pinned(self) -> Any:
        return self._with(_pins={}) if self._pins is None else self

    def _with(self, **attributes: object) -> Any:
        view: Any = object.__new__(type(self))
        view.__dict__ = {**vars(self), **attributes}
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

    def _look(self, path: str, within: float = 0, listing: bool = False) -> tuple[Info, dict[str, Info]]:
        """What is at a path, and with `listing` what is in it."""
        directory = {"name": path, "type": "directory", "size": 0}
        if not path:
            names = call("show", repo=self.repo)
            return directory, {name.replace("/", "%2F"): directory for name in names}
        with finding(path):
            spec, inner = self._split(path)
            version = self._version(spec, within)
            tree: Tree = self._listings.tree(self._place, version, inner) if inner or listing else {"": {}}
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
        own, children = self._look(path, listing=True)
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
        first = bare.replace(spec, plain, 1).partition("/")[0]
        if has_magic(first) and re.search("[@#]", first):
            raise GtoError("usage", f"A glob cannot choose among stages or versions, as {first} would.")
        found = _Base.glob(view, os.fspath(path).replace(spec, plain, 1), *args, **kwargs)
        names = [spec + name[len(plain) :] for name in found]
        return dict(zip(names, found.values())) if kwargs.get("detail") else names

    def find(self, path: str, *args: Any, **kwargs: Any) -> Any:
        """A spec that names no version is an error and not an empty directory, also to `glob` and `du`."""
        view, bare = self._pinned(), self._strip_protocol(path)
        if bare:
            with finding(bare):
                view._version(view._split(bare)[0])
        return _Base.find(view, bare, *args, **kwargs)

    def expand_path(self, path: Any, recursive: bool = False, maxdepth: int | None = None, **kwargs: Any) -> list[str]:
        """Unlike fsspec's own, it never takes the name of what exists for a glob."""
        view, found = self._pinned(), set[str]()
        for each in map(self._strip_protocol, several(path)):
            roots, depth = [each], maxdepth
            if has_magic(each) and not view.exists(each):
                roots = view.glob(each, **({"maxdepth": maxdepth} if maxdepth and "**" in each else {}))
                depth = maxdepth and maxdepth - 1
            for root in roots:
                if recursive and depth != 0:
                    found.update(view.find(root, depth, withdirs=True))
                if not recursive or view.exists(root):
                    found.add(root)
        if not found:
            raise FileNotFoundError(errno.ENOENT, "Nothing matches", path)
        return sorted(found)

    walk = at_one_version("walk")
    du = at_one_version("du")

    def invalidate_cache(self, path: str | None = None) -> None:
        self._listings = Listings()
