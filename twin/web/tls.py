"""Loads the web server's certificate and private key."""

import ssl
from pathlib import Path
from typing import NoReturn

from twin.errors import ErrorKind, InputError
from twin.site.http import HttpSettings


def tls_context(settings: HttpSettings) -> ssl.SSLContext | None:
    """Return what the server needs for HTTPS, or None if the site serves plain HTTP."""
    certificate, key = settings.certificate, settings.private_key
    if certificate is None or key is None:
        return None
    # OpenSSL does not say which of the two files is at fault, so each is tried alone first.
    _check_holds("certificate", certificate, "CERTIFICATE")
    _check_holds("private_key", key, "PRIVATE KEY")

    def refuse_passphrase() -> NoReturn:  # Otherwise OpenSSL would wait for one on the terminal.
        raise InputError(
            f"{str(key)!r} has a passphrase",
            remedy="remove it with `openssl pkey`, and let only the daemon's user read the file",
            keys=("http", "private_key"),
        )

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        raise InputError(
            f"{str(certificate)!r} cannot be used with the key {str(key)!r} "
            f"({error.reason or 'a file is damaged'})",
            remedy="give a certificate and its own key",
            keys=("http", "certificate"),
        ) from None
    return context


def _check_holds(setting: str, path: Path, label: str) -> None:
    """Raise InputError unless the file has a PEM block with this label."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{str(path)!r} cannot be read ({error.strerror})",
            remedy="name a file that this user may read",
            keys=("http", setting),
            kind=ErrorKind.MISSING,
        ) from None
    if f"{label}-----".encode() not in content:
        raise InputError(
            f"{str(path)!r} holds no {label.lower()}",
            remedy="give one in PEM format",
            keys=("http", setting),
        )
