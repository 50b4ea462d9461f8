"""Whether a Prefect server will take our runs, and if not, why."""

import ssl
from typing import Any

from pipeline.config.deployment import without_password
from pipeline.errors import RunError
from pipeline.execution.causes import cause_of

RETRIES_WHEN_GONE = 2


def refusal(error: Exception) -> str | None:
    """What a server that is there did, to follow its name. None if nothing answered."""
    import httpx

    if isinstance(error, httpx.HTTPStatusError):
        status = f"{error.response.status_code} {httpx.codes.get_reason_phrase(error.response.status_code)}"
        if error.response.status_code in (401, 403):
            return (
                f"refuses our credentials ({status}). Set PREFECT_API_AUTH_STRING to the server's "
                "user:password, or PREFECT_API_KEY for Prefect Cloud."
            )
        if error.response.status_code == 404:
            return f"answers {status}. Check PREFECT_API_URL, which ends in /api for a server of your own."
        return f"answers {status}."
    if isinstance(tls := cause_of(error, ssl.SSLError), ssl.SSLCertVerificationError):
        return (
            f"has a TLS certificate that is not trusted ({tls.verify_message}). Set "
            "PREFECT_API_SSL_CERT_FILE to that of the authority that signed it, and check the host name."
        )
    if tls:
        return f"fails the TLS handshake ({tls.reason}). Check that it serves https."
    return None


def require_answer(url: str) -> None:
    """Raise unless the server that Prefect is pointed at answers, and accepts our credentials."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

    if certificate := get_current_settings().api.ssl_cert_file:
        _require_certificate(certificate)
    patience: dict[Any, int] = {PREFECT_CLIENT_MAX_RETRIES: RETRIES_WHEN_GONE} if is_gone() else {}
    with temporary_settings(set_defaults=patience), get_client(sync_client=True) as client:
        try:
            client.hello()  # the health check asks for no credentials
        except Exception as error:
            problem = refusal(error) or f"does not answer ({type(error).__name__}). Start it."
            raise RunError(
                f"The Prefect server at {without_password(url)} {problem} To run without it, use --direct, "
                "or unset PREFECT_API_URL for a local one."
            ) from None


def _require_certificate(path: str) -> None:
    from prefect.settings import get_current_settings

    try:
        if not get_current_settings().api.tls_insecure_skip_verify:
            ssl.create_default_context(cafile=path)
    except OSError as error:
        raise RunError(
            f"The TLS certificate {path} cannot be read: {error.strerror}. Point PREFECT_API_SSL_CERT_FILE "
            "(or SSL_CERT_FILE) at a PEM file, or unset it."
        ) from None


def is_gone() -> bool:
    """True if nothing answers at the server's address. A server that is only busy is not gone."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}), get_client(sync_client=True) as client:
        return isinstance(client.api_healthcheck(), httpx.TransportError)
