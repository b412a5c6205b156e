"""Errors that are the user's to fix."""


class SuitdError(Exception):
    """Bad input or a bad set-up. The message names the cause and the remedy, and needs no traceback."""


class ConflictError(SuitdError):
    """The request is sound, but not in the state that things are in."""


class UnreadableError(SuitdError):
    """The system would not hand a file over, which says nothing about what is in it."""


class ServerError(SuitdError):
    """The request is sound, and the server's own machine is at fault."""


class NotStoredError(ServerError):
    """A change is not in use, since it could not be written to the disk."""

    def __init__(self, error: OSError) -> None:
        super().__init__(
            f"the change could not be stored ({error.strerror}), and is not in use; see to server.state_dir"
        )
