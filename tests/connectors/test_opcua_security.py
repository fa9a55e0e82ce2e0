"""Signed and encrypted sessions, logins, and servers that must not be trusted."""

import logging
import shutil

import pytest

from connectors import Outcome
from tests.connectors.harness import node
from tests.peers.certificates import issue, revocation_list
from tests.peers.support import until

CONSTANT = {"constant": node("Constant")}


@pytest.fixture
def secured(servers, pki):
    def server(library="node-opcua"):
        options = {"certificate": pki.plc.certificate_file, "key": pki.plc.key_file}
        if library == "asyncua":
            return servers(library, user=pki.user.certificate_file, **options)
        return servers(library, tokenLifetime=8000, **options)

    return server


@pytest.fixture
def source(pki, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "sesame")
    return lambda plc, **keys: {
        "protocol": "opcua",
        "url": plc.url,
        "timeout": "20s",
        "security": "sign_and_encrypt",
        "certificate": pki.twin.certificate_file,
        "private_key": pki.twin.key_file,
        "server_certificate": pki.plc.certificate_file,
        "username": "operator",
        "password": {"env": "PLC_PASSWORD"},
        **keys,
    }


@pytest.fixture
def trusting(source, tmp_path):
    def settings(plc, trusted):
        shutil.copy(trusted.certificate_file, tmp_path)
        return source(plc, server_certificate=None, trusted_certificates=tmp_path)

    return settings


@pytest.mark.parametrize(
    ("library", "security", "policy"),
    [
        ("asyncua", "sign_and_encrypt", "Basic256Sha256"),
        ("node-opcua", "sign", "Basic256Sha256"),
        ("node-opcua", "sign_and_encrypt", "Basic256Sha256"),
        ("node-opcua", "sign_and_encrypt", "Aes128Sha256RsaOaep"),
        ("node-opcua", "sign_and_encrypt", "Aes256Sha256RsaPss"),
    ],
)
async def test_a_pinned_server_is_read_and_written(
    library, security, policy, secured, source, connect, caplog
):
    caplog.set_level(logging.DEBUG)
    plc = secured(library)
    plc.set("Level", 0.0)
    keys = source(plc, security=security, security_policy=policy)
    field = connect(keys, CONSTANT, {"level": node("Level")})
    await field.reads("constant", 7)
    assert (await field.write("level", 4)).outcome is Outcome.ACCEPTED
    assert plc.get("Level") == 4
    assert "sesame" not in caplog.text


@pytest.mark.parametrize("library", ["asyncua", "node-opcua"])
async def test_a_user_logs_in_by_certificate(library, secured, source, pki, connect):
    login = {"user_certificate": pki.user.certificate_file, "user_private_key": pki.user.key_file}
    field = connect(source(secured(library), username=None, password=None, **login), CONSTANT)
    await field.reads("constant", 7)


@pytest.mark.parametrize("library", ["asyncua", "node-opcua"])
async def test_a_wrong_password_is_reported(library, secured, source, connect, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "barley")
    await connect(source(secured(library))).is_down("BadUserAccessDenied")


async def test_the_channel_is_renewed_without_a_break(secured, source, connect):
    plc = secured()
    field = connect(source(plc), {"level": node("Level")})
    await field.is_up()
    first = plc.do("token")
    await until(lambda: plc.do("token") > first)
    plc.set("Level", 5.5)
    await field.reads("level", 5.5)
    assert field.health().connections == 1


async def test_a_server_with_another_certificate_is_refused(secured, source, pki, connect):
    field = connect(source(secured(), server_certificate=pki.stranger.certificate_file), CONSTANT)
    await field.is_down("is not the pinned one")


async def test_a_server_signed_by_a_trusted_authority_is_accepted(secured, trusting, pki, connect):
    await connect(trusting(secured(), pki.authority), CONSTANT).reads("constant", 7)


async def test_a_server_signed_by_another_authority_is_refused(secured, trusting, pki, connect):
    await connect(trusting(secured(), pki.stranger)).is_down("BadCertificateUntrusted")


async def test_a_revoked_server_is_refused(secured, trusting, pki, connect, tmp_path):
    (tmp_path / "revoked").mkdir()
    (tmp_path / "revoked" / "list.pem").write_bytes(revocation_list(pki.authority, pki.plc))
    await connect(trusting(secured(), pki.authority)).is_down("BadCertificateRevoked")


async def test_a_trusted_certificate_for_another_host_is_refused(
    servers, trusting, connect, tmp_path_factory
):
    other = issue(tmp_path_factory.mktemp("other"), "plc", host="127.0.0.2")
    plc = servers("asyncua", certificate=other.certificate_file, key=other.key_file)
    await connect(trusting(plc, other)).is_down("certificate is for 127.0.0.2")
    plc.kill()


async def test_security_never_falls_back_or_up(servers, secured, source, connect):
    await connect(source(servers("asyncua"))).is_down("it offers none")
    plain = {"protocol": "opcua", "url": secured("asyncua").url, "security": "none"}
    await connect(plain).is_down("it offers sign_and_encrypt with Basic256Sha256")


async def test_unusable_credentials_are_reported_before_connecting(
    secured, source, pki, connect, tmp_path
):
    locked = {"certificate": pki.signed_twin.certificate_file}
    locked["private_key"] = pki.signed_twin.key_file
    for keys, message in [
        ({"private_key": pki.user.key_file}, "must be the RSA key of"),
        ({"server_certificate": pki.plc.key_file}, "must be a readable certificate"),
        ({"server_certificate": None, "trusted_certificates": tmp_path}, "must be a folder with"),
        ({"password": {"env": "NO_SUCH_VARIABLE"}}, "'NO_SUCH_VARIABLE' is not set"),
        (locked, "private_key_password"),
    ]:
        with pytest.raises(ValueError, match=f"^sources.field: .*{message}"):
            connect(source(secured(), **keys))
