"""The one kind of error that is the user's to fix."""


class SuitdError(Exception):
    """Bad input or a bad set-up. The message names the cause and the remedy, and needs no traceback."""
