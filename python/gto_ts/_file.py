"""A file of one version, read through ranges of `gto cat`."""

from __future__ import annotations

import errno
import io
import json
import os
from typing import Any, NamedTuple

from ._errors import GtoError
from ._process import Process, StrPath

# The least that is asked for. No chunk but a file's last is smaller.
_BLOCK = 256 << 10
_BLOCKS_KEPT = 16
# Each time that a reader comes to the end of a range, the next is this many times as long.
_GROWTH = 32


class Place(NamedTuple):
    """Where versions are read from. A relative path keeps its meaning after a change of directory."""

    repo: StrPath | None
    remote: StrPath | None
    cwd: str


class Pinned(NamedTuple):
    """One file of one exact version."""

    place: Place
    spec: str
    path: str
    size: int
    sha256: str


class _Range:
    """The blocks from `first` up to `end`, as one process writes them."""

    def __init__(self, place: Place, spec: str, path: StrPath | None, first: int, end: int) -> None:
        self.next, self.end = first, end
        options = {"offset": first * _BLOCK, "length": (end - first) * _BLOCK, "repo": place.repo}
        args = [spec] if path is None else [spec, path]
        self.process = Process("cat", args, {**options, "remote": place.remote, "json": True}, place.cwd)
        try:
            line = self.process.output.readline()
            if not line.endswith(b"\n"):
                raise self._cut_short()
            file = json.loads(line)
            self.file = Pinned(place, f"{file['name']}@{file['version']}", file["path"], file["size"], file["sha256"])
        except BaseException:
            self.process.close()
            raise

    def read_block(self) -> bytes:
        left = max(0, self.file.size - self.next * _BLOCK) if self.next < self.end else 0
        block = self.process.output.read(min(left, _BLOCK))
        if len(block) < min(left, _BLOCK):
            raise self._cut_short()
        self.next += 1
        if self.next >= self.end or left <= _BLOCK:
            with self.process:
                self.process.finish()
        return block

    def _cut_short(self) -> GtoError:
        self.process.finish()
        return GtoError("io_error", "gto ended before it had written all of the file.")


def pin(place: Place, spec: str, path: StrPath | None, blocks: int = 0) -> tuple[Pinned, bytes]:
    """The file that a spec and a path name now, and with `blocks=1` its first block."""
    start = _Range(place, spec, path, 0, blocks)
    with start.process:
        return start.file, start.read_block()


class _Raw(io.RawIOBase):
    def __init__(self, file: Pinned, first_block: bytes | None, position: int) -> None:
        self._range: _Range | None = None
        self._file = file
        self._position = position
        self._blocks = {} if first_block is None else {0: first_block}
        # The end and the length of the last range, in blocks.
        self._last = (1, 1) if first_block else (0, 0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "The position is before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        piece = self._piece(self._position, len(view))
        view[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def readall(self) -> bytes:
        whole = io.BytesIO()
        while piece := self._piece(self._position + whole.tell(), self._file.size):
            whole.write(piece)
        self._position += whole.tell()
        return whole.getvalue()

    def _piece(self, position: int, wanted: int) -> memoryview:
        end = min(self._file.size, position + wanted)
        if position >= end:
            return memoryview(b"")
        index, skipped = divmod(position, _BLOCK)
        if index not in self._blocks:
            try:
                self._fetch(index, -(-end // _BLOCK))
            except BaseException:
                self._drop_range()
                raise
        return memoryview(self._blocks[index])[skipped : skipped + wanted]

    def _fetch(self, index: int, end: int) -> None:
        current = self._range
        is_near = current and current.next <= index < min(current.end, current.next + _BLOCKS_KEPT)
        if not current or not is_near or current.process.is_inherited:
            self._drop_range()
            last_end, last_length = self._last
            end = max(end, index + last_length * _GROWTH) if index == last_end else end
            end = min(end, -(-self._file.size // _BLOCK))
            self._last = (end, end - index)
            place, spec, path = self._file[:3]
            current = self._range = _Range(place, spec, path, index, end)
            if current.file != self._file:
                raise GtoError("conflict", f"{spec} has been made again with another {path} since that was opened.")
        while current.next <= index:
            number = current.next
            self._blocks.pop(number, None)
            self._blocks[number] = current.read_block()
            if len(self._blocks) > _BLOCKS_KEPT:
                del self._blocks[next(iter(self._blocks))]

    def _drop_range(self) -> None:
        if self._range:
            self._range.process.close()
        self._range = None

    def close(self) -> None:
        try:
            self._drop_range()
        finally:
            self._blocks = {}
            super().close()


class File(io.BufferedIOBase):
    """It stays with the version that it was opened at, also when it is pickled or its process forks.

    It holds a BufferedReader instead of being one, because numpy takes each of those to have a file descriptor.
    """

    mode = "rb"

    def __init__(self, file: Pinned, first_block: bytes | None = None, position: int = 0) -> None:
        self._reader = io.BufferedReader(_Raw(file, first_block, position))
        self._file = file
        self.name, self.size = file.path, file.size

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return File, (self._file, None, self.tell())

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int | None = -1, /) -> bytes:
        return self._reader.read(-1 if size is None or size < 0 else size)

    def read1(self, size: int = -1, /) -> bytes:
        return self._reader.read1(size)

    def readinto(self, buffer: Any, /) -> int:
        return self._reader.readinto(buffer)

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._reader.readline(size)

    def peek(self, size: int = 0, /) -> bytes:
        return self._reader.peek(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return self._reader.seek(offset, whence)

    def tell(self) -> int:
        return self._reader.tell()

    def part(self, start: int | None, end: int | None) -> bytes:
        """What a slice of its bytes would be."""
        first, last, _ = slice(start, end).indices(self.size)
        self.seek(first)
        return self.read(max(0, last - first))

    def close(self) -> None:
        try:
            self._reader.close()
        finally:
            super().close()
