"""Secrets stay in files of their own, so that the configuration, which is shown and recorded, holds none."""

import os
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.text_file import MAX_SETTINGS_BYTES, read_text

_CREDENTIAL = "credential:"


def anchored(reference: str, folder: Path) -> str:
    """The same file, wherever the process runs."""
    return reference if reference.startswith(_CREDENTIAL) else str(folder / Path(reference).expanduser())


def secret_path(reference: str) -> Path:
    """A path, or `credential:NAME` for one of systemd's."""
    if not reference.startswith(_CREDENTIAL):
        return Path(reference)
    name = reference.removeprefix(_CREDENTIAL)
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise SuitdError(
            f'there is no credential "{name}" outside systemd; add LoadCredential= to the unit, or name a file'
        )
    return Path(folder, name)


def read_secret(reference: str) -> str:
    path = secret_path(reference)
    if not (secret := read_text(path, most_bytes=MAX_SETTINGS_BYTES).strip("\n")):
        raise SuitdError(f"{path} is empty; put the secret in it")
    return secret
