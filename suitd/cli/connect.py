"""How commands reach a server, with its token and its certificate."""

import os
import ssl
from typing import TYPE_CHECKING

from suitd.base.secrets_file import read_secret, secret_path
from suitd.cli.options import address_option
from suitd.client.api import ApiClient
from suitd.net.tls import client_context

if TYPE_CHECKING:
    from suitd.config.tables import HttpTable


def client_of(server: str) -> ApiClient:
    """From `--server`, and from SUITD_TOKEN_FILE and SUITD_CA_FILE."""
    token_file, secure = os.environ.get("SUITD_TOKEN_FILE"), server.startswith("https://")
    return ApiClient(
        address_option("--server", server.removeprefix("https://")),
        read_secret(token_file).strip() if token_file else None,
        client_context(os.environ.get("SUITD_CA_FILE")) if secure else None,
    )


def own_client(http: "HttpTable", *, with_secrets: bool = True) -> ApiClient:
    """For the server on this machine that has these settings."""
    token, tls = read_secret(http.token_file).strip() if with_secrets and http.token_file else None, None
    if with_secrets and http.tls_cert_file:
        tls = client_context(secret_path(http.tls_cert_file))
        # That very certificate is trusted, whatever its names and whoever signed it.
        tls.check_hostname = False
        tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return ApiClient(http.listen.from_here(), token, tls)
