"""The server's certificate and key."""

import ssl
from pathlib import Path
from typing import NoReturn

from twin.errors import InputError
from twin.site.schema import HttpSettings


def tls_context(settings: HttpSettings) -> ssl.SSLContext | None:
    certificate, key = settings.certificate, settings.private_key
    if certificate is None or key is None:
        return None
    # OpenSSL does not say which of the two files is at fault, so each is tried alone first.
    _check_holds("certificate", certificate, "CERTIFICATE")
    _check_holds("private_key", key, "PRIVATE KEY")

    def refuse_passphrase() -> NoReturn:  # Or OpenSSL would wait for one on the terminal.
        raise InputError(
            f"http.private_key: {str(key)!r} has a passphrase; remove it with `openssl pkey`, "
            "and let only the daemon's user read the file"
        )

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        raise InputError(
            f"http.certificate: {str(certificate)!r} cannot be used with the key {str(key)!r} "
            f"({error.reason or 'a file is damaged'}); give a certificate and its own key"
        ) from None
    return context


def _check_holds(setting: str, path: Path, label: str) -> None:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"http.{setting}: {str(path)!r} cannot be read ({error.strerror}); "
            "name a file that this user may read"
        ) from None
    if f"{label}-----".encode() not in content:
        raise InputError(
            f"http.{setting}: {str(path)!r} holds no {label.lower()}; give one in PEM format"
        )
