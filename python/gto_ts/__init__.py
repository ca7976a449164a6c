"""gto-ts for Python. Each name is loaded on first use."""

import os

# Type checkers take this name for true, and importing typing would take longer than all the rest.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._changing import assign, run, snapshot
    from ._errors import GtoError, GtoWarning
    from ._open import open
    from ._query import query
    from ._reading import get, ls, path, resolve
    from ._results import ChainRun, Change, FileRecord, Got, Resolved, Snapshot
    from ._step import step

__all__ = [
    "ChainRun",
    "Change",
    "FileRecord",
    "Got",
    "GtoError",
    "GtoWarning",
    "Resolved",
    "Snapshot",
    "assign",
    "get",
    "ls",
    "open",
    "path",
    "query",
    "resolve",
    "run",
    "snapshot",
    "step",
]

_HOMES = {
    **dict.fromkeys(("assign", "run", "snapshot"), "._changing"),
    **dict.fromkeys(("GtoError", "GtoWarning"), "._errors"),
    **dict.fromkeys(("get", "ls", "path", "resolve"), "._reading"),
    **dict.fromkeys(("ChainRun", "Change", "FileRecord", "Got", "Resolved", "Snapshot"), "._results"),
    "open": "._open",
    "query": "._query",
    "step": "._step",
}

if "GTO_ANSWERS" in os.environ:
    # In a worker, what is loaded from here on must be seen, even if it is gone by the time that `step` is called.
    from . import _modules as _modules


def _load(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name], __name__), name)


# A type checker that saw this would accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> "list[str]":
    return __all__
