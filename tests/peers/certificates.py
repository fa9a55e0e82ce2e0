"""A small certificate authority for tests."""

import ipaddress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

PEM = serialization.Encoding.PEM


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    certificate_file: Path
    key_file: Path


def issue(
    folder: Path,
    name: str,
    issuer: Identity | None = None,
    *,
    authority: bool = False,
    host: str = "127.0.0.1",
    password: bytes | None = None,
) -> Identity:
    """Write `name.pem` and `name.key`, self-signed unless there is an issuer."""
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer = issuer.key if issuer else key
    now = datetime.now(UTC)
    names = [x509.UniformResourceIdentifier(f"urn:test:{name}")]
    names.append(x509.IPAddress(ipaddress.ip_address(host)))
    signs_certificates = authority or issuer is None
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else subject,
        subject,
        key.public_key(),
        x509.random_serial_number(),
        now - timedelta(days=1),
        now + timedelta(days=1),
    )
    for extension in (
        x509.SubjectAlternativeName(names),
        x509.BasicConstraints(ca=authority, path_length=None),
        x509.KeyUsage(
            digital_signature=True,
            content_commitment=True,
            key_encipherment=True,
            data_encipherment=True,
            key_agreement=False,
            key_cert_sign=signs_certificates,
            crl_sign=authority,
            encipher_only=False,
            decipher_only=False,
        ),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
    ):
        builder = builder.add_extension(extension, critical=False)
    certificate = builder.sign(signer, hashes.SHA256())
    protection = serialization.NoEncryption()
    if password:
        protection = serialization.BestAvailableEncryption(password)
    identity = Identity(certificate, key, folder / f"{name}.pem", folder / f"{name}.key")
    identity.certificate_file.write_bytes(certificate.public_bytes(PEM))
    identity.key_file.write_bytes(
        key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, protection)
    )
    return identity


def revocation_list(authority: Identity, revoked: Identity) -> bytes:
    now = datetime.now(UTC)
    entry = x509.RevokedCertificateBuilder(revoked.certificate.serial_number, now).build()
    builder = x509.CertificateRevocationListBuilder(
        authority.certificate.subject, now, now + timedelta(days=1), [], [entry]
    )
    return builder.sign(authority.key, hashes.SHA256()).public_bytes(PEM)
