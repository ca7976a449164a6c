"""The calls that make versions and move stages."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, SupportsFloat

from ._errors import GtoError
from ._process import StrPath, call, narrowing, several
from ._results import ChainRun, Change, Snapshot
from ._values import Encoder

_LARGEST_EXACT = 2**53
_MOST_FAILURES_SHOWN = 5


def snapshot(
    name: str,
    path: StrPath | None = None,
    *,
    type: str | None = None,
    stage: str | None = None,
    version: str | None = None,
    bump: Literal["major", "minor", "patch"] | None = None,
    parents: str | Iterable[str] | None = None,
    metrics: Mapping[str, SupportsFloat] | None = None,
    params: Mapping[str, object] | None = None,
    include: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    follow_links: bool = False,
    merge: bool = False,
    replace: bool = False,
    force: bool = False,
    override: str | None = None,
    message: str | None = None,
    sign: bool | None = None,
    push: bool = False,
    dry_run: bool = False,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> Snapshot:
    """Store a file or directory, or else the annotated path, as a new version."""
    if bump not in (None, "major", "minor", "patch"):
        raise GtoError("usage", f"bump is 'major', 'minor' or 'patch', not {bump!r}.")
    return call(
        "snapshot",
        name,
        *several(path),
        type=type,
        stage=stage,
        version=version,
        bump_major=bump == "major",
        bump_minor=bump == "minor",
        bump_patch=bump == "patch",
        parent=several(parents),
        metrics=None if metrics is None else _object(metrics, _metric),
        params=None if params is None else _object(params, _param),
        include=narrowing("include", include),
        exclude=several(exclude),
        follow_links=follow_links,
        merge=merge,
        replace=replace,
        force=force,
        override=override,
        message=message,
        sign=sign,
        push=push,
        dry_run=dry_run,
        remote=remote,
        repo=repo,
    )


def _object(values: Mapping[Any, Any], convert: Callable[[str, Any], object]) -> str:
    """A key may be a class's label, such as a numpy integer."""
    return json.dumps({key if isinstance(key, str) else str(key): convert(key, each) for key, each in values.items()})


def _metric(key: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, (str, bytes)) else float(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        number = math.nan
    if math.isfinite(number):
        return number
    message = f"The metric {key} must be a finite number, not {value!r}. Nothing was stored."
    raise GtoError("usage", message, "Leave it out, or record it in params.")


def _param(key: str, value: object) -> object:
    """A number that the CLI's JSON would alter becomes text."""
    try:
        text = Encoder().encode(value)
    except (TypeError, ValueError) as error:
        raise GtoError("usage", f"The parameter {key} cannot be recorded: {error}. Nothing was stored.") from error
    return json.loads(
        text, parse_constant=str, parse_int=lambda digits: int(digits) if abs(int(digits)) <= _LARGEST_EXACT else digits
    )


def assign(
    name: str,
    stage: str,
    *,
    version: str | None = None,
    ref: str | None = None,
    force: bool = False,
    override: str | None = None,
    message: str | None = None,
    sign: bool | None = None,
    push: bool = False,
    dry_run: bool = False,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> Change:
    """Give a stage to a version. Without `version` or `ref`, that is the newest snapshot made at HEAD."""
    return call(
        "assign",
        name,
        *several(ref),
        stage=stage,
        version=version,
        force=force,
        override=override,
        message=message,
        sign=sign,
        push=push,
        dry_run=dry_run,
        remote=remote,
        repo=repo,
    )


def run(
    names: str | Iterable[str] | None = None,
    *,
    check: bool = True,
    allow_errors: bool = False,
    retries: int | None = None,
    full: bool = False,
    limit: int | None = None,
    on: str | None = None,
    shards: int | None = None,
    detach: bool = False,
    cancel: bool = False,
    message: str | None = None,
    sign: bool | None = None,
    push: bool = False,
    dry_run: bool = False,
    remote: StrPath | None = None,
    repo: StrPath | None = None,
) -> list[ChainRun]:
    """Run the stale chains, or those named. One that fails raises `chain_failed`, unless `check` is false.

    With `detach`, a chain whose job goes on is `waiting` and has no version. A later call picks the job up.
    """
    chosen = several(names)
    if names is not None and not chosen:
        return []
    runs: list[ChainRun] = call(
        "run",
        *chosen,
        allow_errors=allow_errors,
        retries=retries,
        full=full,
        limit=limit,
        on=on,
        shards=shards,
        detach=detach,
        cancel=cancel,
        message=message,
        sign=sign,
        push=push,
        dry_run=dry_run,
        remote=remote,
        repo=repo,
    )
    failed = [each for each in runs if each["state"] == "failed"]
    if not (check and failed):
        return runs
    causes = [f"{row['row'] or each['name']}: {row['error']}" for each in failed for row in each["failures"]]
    headline = f"Not saved: {', '.join(each['name'] for each in failed)}."
    hint = "Run it again to retry only what failed. With check=False, the failures are returned."
    raise GtoError("chain_failed", "\n".join([headline, *causes[:_MOST_FAILURES_SHOWN]]), hint)
