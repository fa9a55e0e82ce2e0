"""Proves who we are to an OPC UA server, and checks that the server is who it should be.

Left to itself asyncua accepts any server's certificate, so it is checked here before each session.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.utils import ServiceError
from asyncua.crypto import security_policies, uacrypto
from asyncua.crypto.truststore import TrustStore
from asyncua.crypto.validator import CertificateValidator
from asyncua.crypto.validator import CertificateValidatorOptions as Checks
from asyncua.ua.status_codes import get_name_and_doc
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from connectors.errors import SettingsError
from connectors.settings import OpcUaSettings, Secret

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_TRUST_CHECKS = Checks.TIME_RANGE | Checks.URI | Checks.TRUSTED | Checks.REVOKED


class Security:
    """This loads a source's credentials once. A file that cannot be used raises SettingsError."""

    def __init__(self, source: OpcUaSettings) -> None:
        self._source = source
        self.password = source.password.read() if source.password else None
        self._pinned = source.server_certificate and load_certificate(source.server_certificate)
        self._own = load_pair(source.certificate, source.private_key, source.private_key_password)
        self._user = load_pair(source.user_certificate, source.user_private_key, None)
        if self._own and not alternative_names(self._own[0], x509.UniformResourceIdentifier):
            raise SettingsError(
                f"{str(source.certificate)!r} has no application URI",
                remedy=(
                    "make a certificate whose subjectAltName holds one, such as URI:urn:hydrotwin"
                ),
            )
        folder = source.trusted_certificates
        if folder and not [*folder.glob("*.pem"), *folder.glob("*.der")]:
            raise SettingsError(f"{str(folder)!r} must be a folder with .pem or .der certificates")

    @property
    def user_certificate(self) -> x509.Certificate | None:
        return self._user[0] if self._user else None

    async def apply(self, client: Client) -> None:
        """Check what the server offers, and set up a client that has yet to connect."""
        source = self._source
        endpoint = self._choose(await client.connect_and_get_server_endpoints())
        if self._own is None:
            return
        presented = uacrypto.x509_from_der(endpoint.ServerCertificate)
        if presented is None:
            raise ConnectionError("the server presents no certificate")
        if source.trusted_certificates:
            await _check_trust(presented, endpoint, source.trusted_certificates, client)
        elif presented != self._pinned:
            raise ConnectionError(
                f"the server's certificate ({_thumbprint(presented)}) is not the pinned one; "
                "if it was renewed, replace server_certificate"
            )
        certificate, key = self._own
        client.application_uri = alternative_names(certificate, x509.UniformResourceIdentifier)[0]
        policy = getattr(security_policies, f"SecurityPolicy{source.security_policy}")
        client.security_policy = policy(presented, certificate, key, _MODES[source.security])
        client.uaclient.set_security(client.security_policy)
        if self._user:
            client.user_private_key = self._user[1]

    def _choose(self, endpoints: list[ua.EndpointDescription]) -> ua.EndpointDescription:
        source = self._source
        wanted = "none"
        if source.security != "none":
            wanted = f"{source.security} with {source.security_policy}"
        offered = {_describe_endpoint(endpoint): endpoint for endpoint in endpoints}
        if wanted not in offered:
            raise ConnectionError(
                f"the server does not offer security {wanted}; it offers {', '.join(offered)}"
            )
        return offered[wanted]


def _describe_endpoint(endpoint: ua.EndpointDescription) -> str:
    mode = next((name for name in _MODES if _MODES[name] == endpoint.SecurityMode), "invalid")
    policy = (endpoint.SecurityPolicyUri or "").rpartition("#")[2].replace("_", "")
    return mode if mode == "none" else f"{mode} with {policy}"


async def _check_trust(
    certificate: x509.Certificate, endpoint: ua.EndpointDescription, folder: Path, client: Client
) -> None:
    # The folder is read at each connection, so a new authority or revocation list needs no restart.
    revoked = folder / "revoked"
    store = TrustStore([folder], [revoked] if revoked.is_dir() else [])
    await store.load()
    try:
        await CertificateValidator(_TRUST_CHECKS, store).validate(certificate, endpoint.Server)
    except ServiceError as error:
        raise ConnectionError(
            f"the server's certificate ({_thumbprint(certificate)}) is refused, "
            f"{get_name_and_doc(error.code)[0]}; check it against trusted_certificates"
        ) from None
    # Otherwise any device that the authority has signed could pass for this one.
    hosts = alternative_names(certificate, x509.DNSName) + alternative_names(
        certificate, x509.IPAddress
    )
    if client.server_url.hostname not in [host.lower() for host in hosts]:
        raise ConnectionError(
            f"the server's certificate is for {', '.join(hosts) or 'no host'}; use one of its "
            "hosts in the URL, or pin it with server_certificate"
        )


def alternative_names(certificate: x509.Certificate, kind: type[x509.GeneralName]) -> list[str]:
    with suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [str(name.value) for name in names if isinstance(name, kind)]
    return []


def _thumbprint(certificate: x509.Certificate) -> str:
    """Return the thumbprint as PLC tools show it. It is for people, and trust never rests on it."""
    encoded = certificate.public_bytes(serialization.Encoding.DER)
    return f"SHA-1 {hashlib.sha1(encoded, usedforsecurity=False).hexdigest().upper()}"


def load_certificate(path: Path) -> x509.Certificate:
    try:
        content = path.read_bytes()
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificate(content)
        return x509.load_der_x509_certificate(content)
    except (OSError, ValueError):
        raise SettingsError(
            f"{str(path)!r} must be a readable certificate, in PEM or DER"
        ) from None


def load_pair(
    certificate_path: Path | None, key_path: Path | None, password: Secret | None
) -> tuple[x509.Certificate, RSAPrivateKey] | None:
    """Load a certificate with its RSA key, or return None if either is not given."""
    if certificate_path is None or key_path is None:
        return None
    certificate = load_certificate(certificate_path)
    secret = password.read().encode() if password else None
    try:
        content = key_path.read_bytes()
        if b"-----BEGIN" in content:
            key = serialization.load_pem_private_key(content, secret)
        else:
            key = serialization.load_der_private_key(content, secret)
    except (OSError, ValueError, TypeError):
        raise SettingsError(
            f"{str(key_path)!r} must be a readable private key, in PEM or DER",
            remedy="an encrypted one needs the right private_key_password",
        ) from None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise SettingsError(f"{str(key_path)!r} must be the RSA key of {str(certificate_path)!r}")
    return certificate, key
