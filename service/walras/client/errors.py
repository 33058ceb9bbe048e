"""What a call to the service can raise."""

from walras.errors import WalrasError


class ClientError(WalrasError):
    """A call failed, and the message says why."""


class Unavailable(ClientError):
    """The service did not answer, or was busy or broken, through all retries. Trying later may work."""


class ApiError(ClientError):
    """The service refused the request and changed nothing. `code` is its permanent name for the cause."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status = status
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status}, {self.code})"
