"""The error that the workbench shows to its user."""


class RequestError(Exception):
    """A request was rejected, and nothing was changed. `message` is translatable."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message
