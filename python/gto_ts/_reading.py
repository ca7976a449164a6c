"""The calls that read versions."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from ._process import StrPath, call, narrowing, several
from ._results import FileRecord, Got, Resolved


def resolve(spec: str, *, at: str | datetime | None = None, repo: StrPath | None = None) -> Resolved:
    """The version that a spec names, now or `at` an earlier time. A datetime without a zone is local time."""
    moment = at.astimezone().isoformat(timespec="seconds") if isinstance(at, datetime) else at
    return call("resolve", spec, at=moment, repo=repo)


def path(spec: str, *, cache: bool = True, remote: StrPath | None = None, repo: StrPath | None = None) -> Path:
    """A cached copy of a version, for reading: a directory, or the file if the version is one.

    It is fetched once, however many processes ask, and checked at each call. It never comes to hold another version.
    With `cache=False`, the local store keeps no second copy of what is fetched.
    """
    return Path(call("path", spec, no_cache=not cache, remote=remote, repo=repo)["path"])


def ls(
    spec: str,
    globs: StrPath | Iterable[StrPath] | None = None,
    *,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> list[FileRecord]:
    """A version's files, or those that match, in path order."""
    chosen = several(globs)
    if globs is not None and not chosen:
        return []
    return call("ls", spec, *chosen, remote=remote, repo=repo)


def get(
    spec: str,
    output: StrPath | None = None,
    *,
    globs: StrPath | Iterable[StrPath] | None = None,
    force: bool = False,
    cache: bool = True,
    dry_run: bool = False,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> Got:
    """Make `output`, or else the annotated path, hold a version's files. Only `force` gives up unsaved files."""
    return call(
        "get",
        spec,
        *narrowing("globs", globs),
        output=output,
        force=force,
        no_cache=not cache,
        dry_run=dry_run,
        remote=remote,
        repo=repo,
    )
