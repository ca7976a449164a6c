"""One run of the CLI."""

from __future__ import annotations

import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import IO, Any, Union, cast

from ._errors import GtoError, GtoWarning
from ._program import program

StrPath = Union[str, "os.PathLike[str]"]

# Longer than the CLI gives itself to clean up.
_STOP_SECONDS = 8
_HERE = os.path.dirname(__file__)


def several(value: StrPath | Iterable[StrPath] | None) -> list[str]:
    """One text is a list of one, and not of its letters."""
    if value is None:
        return []
    return [os.fspath(each) for each in ([value] if isinstance(value, (str, os.PathLike)) else value)]


def narrowing(name: str, globs: StrPath | Iterable[StrPath] | None) -> list[str]:
    """To the CLI no globs mean every file, which is not what a list that came out empty asks for."""
    chosen = several(globs)
    if globs is not None and not chosen:
        raise GtoError("usage", f"{name} is empty, so it selects no file.", "For every file, leave it out.")
    return chosen


def warn(message: str) -> None:
    warnings.warn(message, GtoWarning, stacklevel=_caller_level())


def _flags(options: Mapping[str, object]) -> list[str]:
    words: list[str] = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        for each in cast("list[Any]", value) if isinstance(value, list) else [value]:
            if isinstance(each, bool):
                words.append(f"{flag}={str(each).lower()}")
            elif each is not None:
                words.append(f"{flag}={os.fspath(cast(StrPath, each)) if isinstance(each, os.PathLike) else each}")
    return words


class Process:
    """Its output counts only once `finish` has returned. Its standard error is ours, and so has what steps print."""

    def __init__(
        self, command: str, args: Iterable[StrPath], options: Mapping[str, object], cwd: str | None = None
    ) -> None:
        words = [*program(), command, *_flags(options), "--", *several(args)]
        self._owner = os.getpid()
        descriptor, self._messages = tempfile.mkstemp(prefix="gto-messages-")
        os.close(descriptor)
        env = {**os.environ, "GTO_MESSAGES": self._messages}
        try:
            self._child = subprocess.Popen(words, cwd=cwd, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        except BaseException as error:
            os.unlink(self._messages)
            if not isinstance(error, OSError):
                raise
            code = "limit_exceeded" if error.errno == errno.E2BIG else "io_error"
            raise GtoError(code, f"gto {command} could not be started: {error}") from error
        self.output = cast("IO[bytes]", self._child.stdout)

    @property
    def is_inherited(self) -> bool:
        """After a fork, the process and its output are still the parent's."""
        return self._owner != os.getpid()

    def finish(self, reported: bool = False) -> None:
        """Wait, pass warnings on, and raise its error. With `reported`, its output explains a status of 1."""
        status = self._child.wait()
        records: list[dict[str, Any]] = []
        # A cleaner of temporary files may have taken it during a long run.
        with suppress(FileNotFoundError), open(self._messages, "rb") as lines:
            records = [json.loads(line) for line in lines if line.endswith(b"\n")]
        for record in records:
            if "warning" in record:
                warn(record["warning"])
            elif "error" in record:
                raise GtoError(*(record["error"][key] for key in ("code", "message", "hint")))
        if status < 0 or status in (130, 143):
            raise GtoError("aborted", f"gto was stopped by signal {-status if status < 0 else status - 128}.")
        if status != 0 and not (reported and status == 1):
            raise GtoError("internal", f"gto ended with status {status}.", "Its standard error may say why.")

    def close(self, interrupted: bool = False) -> None:
        """Stop it if it is still at work. As in the CLI, only an interruption also cancels a job on a cluster."""
        if self.is_inherited:
            return
        try:
            # Windows has no SIGINT for one process.
            self._child.send_signal(signal.SIGINT if interrupted and os.name != "nt" else signal.SIGTERM)
            self.output.close()
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_STOP_SECONDS)
        finally:
            self._child.kill()
            self._child.wait()
            with suppress(FileNotFoundError):
                os.unlink(self._messages)

    def __enter__(self) -> Process:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.close(isinstance(error, KeyboardInterrupt))


def call(command: str, *args: StrPath, cwd: str | None = None, **options: object) -> Any:
    """What a command prints with --json."""
    with Process(command, args, {**options, "json": True}, cwd) as process:
        text = process.output.read()
        process.finish(reported=command == "run" and text.endswith(b"]\n"))
    return json.loads(text)


def _caller_level() -> int:
    level, frame = 1, sys._getframe(1)  # pyright: ignore[reportPrivateUsage]
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == _HERE:
        level, frame = level + 1, frame.f_back
    return level
