"""What can go wrong."""

from typing import Any


class HoldfastError(Exception):
    """The devnet did not start or does not answer, a command failed, or an invariant is broken."""


class Refusal(HoldfastError):
    """The devnet answered with an error."""

    def __init__(self, code: str, message: str, status: int) -> None:
        super().__init__(code, message, status)
        self.code = code
        self.message = message
        self.status = status

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def is_holdfast_error(raised: Any) -> bool:
    """As a module's `__tracebackhide__`, this has pytest hide its frames, except from a bug's traceback."""
    return isinstance(getattr(raised, "value", None), HoldfastError)
