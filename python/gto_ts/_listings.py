"""Versions' files as directories, for the fsspec file system."""

from __future__ import annotations

import re
import time
from typing import Any

from ._errors import GtoError
from ._file import Place, pin
from ._process import call

Info = dict[str, Any]
# For each directory, what is in it by name.
Tree = dict[str, dict[str, Info]]

_TREES_KEPT = 64
_SPECS_KEPT = 1024
# The version that a spec named: its own spec, and its commit, which differs if it is deleted and made again.
Version = tuple[str, str]


def is_exact(spec: str) -> bool:
    return re.search(r"@v?\d+\.\d+\.\d+([-+][\w.+-]*)?$", spec) is not None


def escaped(path: str) -> str:
    """A glob of the CLI's that matches this path."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)


class Listings:
    """Remembers files by version, which cannot go stale. What a spec names is asked again unless `within` allows."""

    def __init__(self) -> None:
        self._versions: dict[tuple[Place, str], tuple[float, Version]] = {}
        self._trees: dict[tuple[Place, Version, str], Tree] = {}

    def version(self, place: Place, spec: str, within: float = 0) -> Version:
        now = time.monotonic()
        known = self._versions.get((place, spec))
        if known and now - known[0] < within:
            return known[1]
        try:
            found = call("resolve", spec, repo=place.repo, cwd=place.cwd)
            version = (f"{found['name']}@{found['version']}", found["commit"])
        except GtoError as error:
            if error.code != "not_found" or not is_exact(spec):
                raise
            # A deregistered version does not resolve, and can still be read.
            call("ls", spec, ".git", repo=place.repo, remote=place.remote, cwd=place.cwd)
            version = (spec, "")
        _remember(self._versions, (place, spec), (time.monotonic(), version), _SPECS_KEPT)
        return version

    def tree(self, place: Place, version: Version, path: str) -> Tree:
        """All that is at and below `path`, and maybe no more."""
        parts = path.split("/")
        for depth in range(len(parts) + 1):
            if known := self._trees.get((place, version, "/".join(parts[:depth]))):
                return known
        globs = [escaped(path)] if path else []
        tree: Tree = {"": {}}
        for file in call("ls", version[0], *globs, repo=place.repo, remote=place.remote, cwd=place.cwd):
            directory, _, name = file["path"].rpartition("/")
            _directory(tree, directory)[name] = _describe(place, version, file)
        _remember(self._trees, (place, version, path), tree, _TREES_KEPT)
        return tree


def _remember(known: dict[Any, Any], key: object, value: object, most: int) -> None:
    known[key] = value
    for oldest in list(known)[:-most]:
        known.pop(oldest, None)


def _directory(tree: Tree, path: str) -> dict[str, Info]:
    if path not in tree:
        parent, _, name = path.rpartition("/")
        _directory(tree, parent)[name] = {"type": "directory", "size": 0}
        tree[path] = {}
    return tree[path]


def _describe(place: Place, version: Version, file: Info) -> Info:
    if file["media_type"] != "inode/symlink":
        return {"type": "file", "size": file["size"], "sha256": file["sha256"]}
    try:
        target, _ = pin(place, version[0], file["path"])
    except GtoError as error:
        if error.code != "not_found":
            raise
        return {"type": "other", "size": 0, "islink": True}
    return {"type": "file", "size": target.size, "sha256": target.sha256, "islink": True}
