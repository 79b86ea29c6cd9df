"""What goes wrong around the exchange rather than in it."""


class RuntimeFailure(Exception):
    """A process could not do its job. The message tells an operator why, and what to do."""

    def __init__(self, message: str, *, code: str = "exchange_unavailable") -> None:
        super().__init__(message)
        self.code = code
        self.message = message
