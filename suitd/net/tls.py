"""TLS contexts from files, with errors that name the remedy."""

import ssl
from os import PathLike

from suitd.base.errors import SuitdError

File = str | PathLike[str]


def client_context(ca_file: File | None, cert_file: File | None = None, key_file: File | None = None) -> ssl.SSLContext:
    """It checks the other side's certificate and name, against `ca_file` or else the system's authorities."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SuitdError(
            f"{ca_file} cannot be used ({error.strerror}); give the authority's certificate as PEM"
        ) from None
    if cert_file:
        load_certificate(context, cert_file, key_file)
    return context


def load_certificate(context: ssl.SSLContext, cert_file: File, key_file: File | None) -> None:
    try:
        context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise SuitdError(
            f"{cert_file} and its key cannot be used ({error.strerror}); give matching PEM files without a password"
        ) from None
