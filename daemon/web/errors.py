from planckd.core.words import Words


class RequestError(Exception):
    """A request that isn't served: its HTTP status, and the cause in words."""

    def __init__(self, status: int, message: Words) -> None:
        super().__init__(message)
        self.status = status
