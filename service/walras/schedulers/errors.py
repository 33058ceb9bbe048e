"""What a scheduler or a Prometheus server can answer, sorted by what to do about it."""

from walras.errors import WalrasError


class Refused(WalrasError):
    """Asking again will not help until somebody changes something."""


class Absent(Refused):
    """The namespace or account does not exist, so nothing runs in it."""


class Unreachable(WalrasError):
    """There was no answer, or a busy one. Asking again may help."""
