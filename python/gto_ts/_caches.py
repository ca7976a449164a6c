"""What fsspec's caches, such as `simplecache::`, need of a file system."""

from __future__ import annotations

import traceback
from importlib import import_module
from typing import Any

from ._errors import GtoError
from ._file import File
from ._listings import is_exact
from ._process import warn

_Buffered: Any = import_module("fsspec.spec").AbstractBufferedFile


class CachedFile(_Buffered):
    """For a caller that names a `cache_type`, as `blockcache::` does."""

    def __init__(self, system: object, path: str, file: File, **options: Any) -> None:
        self._file = file
        _Buffered.__init__(self, system, path, **{**options, "size": file.size})

    def _fetch_range(self, start: int, end: int) -> bytes:
        return self._file.part(start, end)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        self._file.seek(self.tell())
        return self._file.__reduce_ex__(protocol)

    def close(self) -> None:
        self._file.close()
        _Buffered.close(self)


def check_caching(spec: str, in_blocks: bool = False) -> None:
    """A cache keeps bytes by their URL, and only the stack tells that one is asking."""
    if is_exact(spec) or not _is_cache_asking():
        return
    hint = "Put the version from gto_ts.resolve in the URL, or use filecache with check_files=True."
    if in_blocks:
        raise GtoError("usage", f"When {spec} moves on, fsspec's cache would mix the blocks of two versions.", hint)
    warn(f"When {spec} moves on, fsspec's cache will still give the files that it has now. {hint}")


def _is_cache_asking() -> bool:
    # A cache's lambdas only pass a call on.
    return any(
        frame.f_globals.get("__name__") == "fsspec.implementations.cached"
        and frame.f_code.co_name != "<lambda>"
        and getattr(frame.f_locals.get("self"), "check_files", None) is False
        for frame, _ in traceback.walk_stack(None)
    )
