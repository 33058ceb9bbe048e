"""Errors whose message is written for the person who caused them."""


class WalrasError(Exception):
    """Something could not be done, and the message says why."""


class InputError(WalrasError, ValueError):
    """A value, setting or file is wrong, and the message names it."""
