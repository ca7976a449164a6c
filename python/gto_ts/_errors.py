"""What the client raises and warns of."""

from __future__ import annotations


class GtoError(Exception):
    """A failure of gto. Its `code`, such as `not_found`, is stable, and its `message` is not."""

    __module__ = "gto_ts"

    def __init__(self, code: str, message: str, hint: str | None = None) -> None:
        # With all of them in `args`, it can be pickled from a worker to its parent.
        super().__init__(code, message, hint)
        self.code = code
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message}\nhint: {self.hint}" if self.hint else self.message


class GtoWarning(UserWarning):
    """Something that the CLI would print after `warning:`."""

    __module__ = "gto_ts"
