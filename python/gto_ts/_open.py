"""Opens one file of a version."""

from __future__ import annotations

import io
import os
from typing import BinaryIO, Literal, cast, overload

from ._errors import GtoError
from ._file import File, Place, pin
from ._process import StrPath


def refuse_writing() -> GtoError:
    return GtoError("refused", "A version cannot be written to.", "Write local files, and snapshot them.")


@overload
def open(
    spec: str,
    path: StrPath | None = None,
    mode: Literal["rb"] = "rb",
    *,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> BinaryIO: ...
@overload
def open(
    spec: str,
    path: StrPath | None = None,
    *,
    mode: Literal["r", "rt"],
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> io.TextIOWrapper: ...
@overload
def open(
    spec: str,
    path: StrPath | None,
    mode: Literal["r", "rt"],
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> io.TextIOWrapper: ...
def open(
    spec: str,
    path: StrPath | None = None,
    mode: str = "rb",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> BinaryIO | io.TextIOWrapper:
    """One file of a version, which can seek, and fetches only what is read. `path` may be left out if it has no other.

    It gives bytes. With `mode="r"` it gives text, by default from UTF-8 with or without a byte order mark.
    """
    if set(mode) & set("wax+"):
        raise refuse_writing()
    if mode not in ("rb", "r", "rt"):
        raise GtoError("usage", f"The mode is 'rb' or 'r', not {mode!r}.")
    if mode == "rb" and (encoding, errors, newline) != (None, None, None):
        raise GtoError("usage", "Bytes have no encoding, errors or newline.", "For text, pass mode='r'.")
    file = File(*pin(Place(repo, remote, os.getcwd()), spec, path, blocks=1))
    binary = cast(BinaryIO, file)
    if mode == "rb":
        return binary
    guess = "utf-16" if file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return io.TextIOWrapper(binary, encoding or guess, errors, newline)
