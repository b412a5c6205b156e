"""Errors that are the user's to fix."""


class SuitdError(Exception):
    """Bad input or a bad set-up. The message names the cause and the remedy, and needs no traceback."""


class ConflictError(SuitdError):
    """The request is sound, but not in the state that things are in."""
