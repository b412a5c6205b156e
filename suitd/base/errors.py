"""Errors that are the user's to fix."""


class SuitdError(Exception):
    """Bad input or a bad set-up. The message names the cause and the remedy, and needs no traceback."""


class ConflictError(SuitdError):
    """The request is sound, but not in the state that things are in."""


class NotStoredError(SuitdError):
    """A change is not in use, since it could not be written to the disk."""

    def __init__(self, error: OSError) -> None:
        super().__init__(
            f"the change could not be stored ({error.strerror}), and is not in use; see to server.state_dir"
        )
