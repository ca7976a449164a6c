"""Finds the CLI."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from functools import cache

from ._errors import GtoError

# The CLI's CLIENT_LEVEL that this package needs.
_LEVEL = 1
_INSTALL = (
    "Install the npm package gto-ts, which needs Node 20.19 or later: in its checkout, run "
    'npm ci && npm install -g "$(npm pack --silent)". If it is off the PATH, name it in GTO_BIN. '
    "Python GTO also installs a program named gto; this one is installed as gto-ts too, which is tried first."
)


def program() -> tuple[str, ...]:
    """The words that start a gto-ts that is new enough."""
    named = os.environ.get("GTO_BIN")
    found = shutil.which(named) if named else shutil.which("gto-ts") or shutil.which("gto")
    if found:
        return _checked(os.path.abspath(found))
    problem = f"GTO_BIN is {named}, which is no program." if named else "Neither gto-ts nor gto is on the PATH."
    raise GtoError("missing_dependency", problem, _INSTALL)


@cache
def _checked(path: str) -> tuple[str, ...]:
    words = _without_shell(path)
    try:
        answer = subprocess.run(
            [*words, "--version", "--json"], stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
    except OSError as error:
        raise GtoError("missing_dependency", f"{path} cannot be started: {error}", _INSTALL) from error
    try:
        if json.loads(answer.stdout)["client_level"] >= _LEVEL:
            return words
    except (ValueError, LookupError, TypeError):
        pass
    said = " ".join((answer.stdout + answer.stderr).decode(errors="replace").split())[:200]
    problem = "is too old for this package" if b"gto-ts" in answer.stdout else "does not answer as gto-ts does"
    raise GtoError("missing_dependency", f"{path} {problem}. Asked for its version, it says: {said}", _INSTALL)


def _without_shell(path: str) -> tuple[str, ...]:
    """On Windows npm installs a batch file, which would take `^`, `%` and `&` in an argument for its own."""
    if not path.lower().endswith((".cmd", ".bat")):
        return (path,)
    for modules in ("node_modules", ".."):
        script = os.path.join(os.path.dirname(path), modules, "gto-ts", "bin", "gto.cjs")
        if os.path.isfile(script):
            return (shutil.which("node") or "node", script)
    raise GtoError("missing_dependency", f"{path} is a batch file that npm did not install for gto-ts.", _INSTALL)
