"""What can go wrong."""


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
