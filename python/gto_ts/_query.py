"""SQL, and its rows as Python's values."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, Callable
from uuid import UUID

from ._process import Process, StrPath, several

_Reader = Callable[[Any], Any]


def query(
    sql: str,
    *,
    delimiter: str | None = None,
    header: bool | int | None = None,
    quote: str | None = None,
    encoding: str | None = None,
    nulls: str | Iterable[str] | None = None,
    types: Mapping[str, str] | None = None,
    filename: str | None = None,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> list[dict[str, Any]]:
    """The rows of a query in which a version is a quoted table. The other options say how its files are read."""
    options = {
        "format": "typed",
        "delimiter": delimiter,
        "header": header,
        "quote": quote,
        "encoding": encoding,
        "nulls": several(nulls),
        "types": [f"{column}={kind}" for column, kind in (types or {}).items()],
        "filename": filename,
        "remote": remote,
        "repo": repo,
    }
    with Process("query", [sql], options) as process:
        # A line without its end is from a process that failed, which `finish` reports.
        lines = (json.loads(line.decode()) for line in process.output if line.endswith(b"\n"))
        columns: Any = next(lines, ())
        rows = list(map(_record(columns), lines))
        process.finish()
    return rows


def _record(fields: list[tuple[str, Any]]) -> _Reader:
    names = [name for name, _ in fields]
    readers = [(index, read) for index, (_, shape) in enumerate(fields) if (read := _reader(shape))]
    is_named = all(names)

    def record(values: list[Any]) -> object:
        for index, read in readers:
            values[index] = read(values[index])
        return dict(zip(names, values)) if is_named else tuple(values)

    return record


def _reader(shape: Any) -> _Reader | None:
    """None for a type whose JSON is its value already."""
    if isinstance(shape, str):
        read = _SIMPLE.get(re.split(r"[ _(]", shape)[0])
    elif "struct" in shape:
        read = _record(shape["struct"])
    elif "list" in shape:
        read = _list(_reader(shape["list"]))
    else:
        read = _map(*shape["map"])
    return read and (lambda value: None if value is None else read(value))


def _list(read: _Reader | None) -> _Reader | None:
    return read and (lambda items: [read(item) for item in items])


def _map(key: Any, value: Any) -> _Reader:
    pair = _record([("", key), ("", value)])
    # A list or a dict cannot be a key.
    return lambda pairs: dict(map(pair, pairs)) if isinstance(key, str) else list(map(pair, pairs))


def _moment(parse: Callable[[str], object]) -> _Reader:
    """What Python cannot hold stays text: infinity, a year past 9999, or a part of a microsecond."""

    def read(text: str) -> object:
        if re.search(r"\.\d{7}|BC|^24:", text):
            return text
        # Before 3.11, Python takes only these spellings of a fraction and an offset.
        padded = re.sub(r"\.\d+", lambda digits: digits[0].ljust(7, "0"), text)
        try:
            return parse(re.sub(r"(:[\d.]+[-+]\d\d)$", r"\1:00", padded))
        except ValueError:
            return text

    return read


_SIMPLE: dict[str, _Reader] = {
    **dict.fromkeys(("HUGEINT", "UHUGEINT", "BIGNUM"), int),
    "DECIMAL": Decimal,
    "UUID": UUID,
    "BLOB": lambda text: text.encode().decode("unicode_escape").encode("latin-1"),
    "INTERVAL": lambda count: timedelta(microseconds=count),
    "DATE": _moment(date.fromisoformat),
    "TIME": _moment(time.fromisoformat),
    "TIMESTAMP": _moment(datetime.fromisoformat),
}
