"""The CLI's JSON, for type checkers. A later release may add keys."""

from __future__ import annotations

from typing import Any, Literal, TypedDict


class Parent(TypedDict):
    name: str
    version: str
    content: str | None


class Resolved(TypedDict):
    name: str
    version: str
    ref: str
    commit: str
    stages: list[str]
    type: str | None
    path: str | None
    content: str | None
    size: int | None
    files: int | None
    parents: list[Parent]
    metrics: dict[str, float]
    params: dict[str, Any]


class FileRecord(TypedDict):
    path: str
    size: int
    sha256: str
    media_type: str


class Got(TypedDict):
    name: str
    version: str
    path: str
    written: list[str]
    removed: list[str]
    unchanged: int
    bytes: int
    dry_run: bool


class Tag(TypedDict):
    tag: str
    event: str
    name: str
    version: str | None
    stage: str | None
    commit: str


class Change(TypedDict):
    created: list[Tag]
    deleted: list[Tag]
    uploads: list[dict[str, Any]]
    commits: list[dict[str, Any]]
    pushed: bool
    dry_run: bool


class Snapshot(Change):
    name: str
    version: str
    ref: str
    commit: str
    content: str
    size: int
    files: int
    unchanged: bool
    stored: int
    previous_version: str | None
    added: int | None
    changed: int | None
    removed: int | None
    kept: int


class RowFailure(TypedDict):
    step: str
    row: str
    error: str


class Job(TypedDict):
    id: str
    chain: str
    step: str
    via: str | None
    created: str
    open: bool
    shards: int
    missing: list[int]
    problems: list[dict[str, Any]]
    rows: int
    answered: int


class _Unsaved(TypedDict, total=False):
    trial: dict[str, Any]
    job: Job


class ChainRun(_Unsaved):
    name: str
    state: Literal["saved", "unchanged", "failed", "skipped", "stale", "tried", "waiting", "cancelled"]
    version: str | None
    reasons: list[str]
    rows: int | None
    files: int | None
    metrics: dict[str, float]
    processed: int
    reused: int
    failed: int
    failures: list[RowFailure]
