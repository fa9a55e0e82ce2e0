"""TLS and logins against mosquitto."""

import logging
import shutil
import subprocess

import pytest

from connectors import Quality
from tests.peers.certificates import issue
from tests.peers.support import missing, until

LEVEL = {"level": "tower/level"}


def serve_tls(mosquitto, pki, identity, *more):
    mosquitto.settings += [
        f"cafile {pki.authority.certificate_file}",
        f"certfile {identity.certificate_file}",
        f"keyfile {identity.key_file}",
        *more,
    ]
    mosquitto.restart()
    url = mosquitto.url.replace("mqtt:", "mqtts:")
    return {"protocol": "mqtt", "url": url, "ca_certificate": pki.authority.certificate_file}


async def test_tls_carries_values_of_every_size(mosquitto, pki, connect, new_device):
    source = serve_tls(mosquitto, pki, pki.plc)
    device = new_device(prepare=lambda client: client.tls_set(str(source["ca_certificate"])))
    device.publish("tower/level", "1", retain=True)
    device.listen("twin/large")
    field = connect(source | {"timeout": "20s"}, LEVEL)
    await field.reads("level", 1, Quality.UNCERTAIN)
    device.publish("tower/level", " " * 500_000 + "2")
    await field.reads("level", 2)
    await field.publish("twin/large", "x" * 1_000_000)
    await until(lambda: device.heard)
    assert len(device.heard[0].payload) == 1_000_002


async def test_a_broker_that_cannot_be_verified_is_refused(mosquitto, pki, connect, tmp_path):
    source = serve_tls(mosquitto, pki, issue(tmp_path, "other", pki.authority, host="127.0.0.2"))
    await connect(source).is_down("IP address mismatch")
    for authority in (pki.stranger.certificate_file, None):
        await connect(source | {"ca_certificate": authority}).is_down("certificate verify failed")


async def test_a_client_certificate_logs_in(mosquitto, pki, connect, tmp_path):
    source = serve_tls(mosquitto, pki, pki.plc, "require_certificate true")
    anonymous = connect(source)
    await until(lambda: anonymous.health().reason != "not connected yet")
    assert anonymous.health().connections == 0
    source["certificate"] = pki.signed_twin.certificate_file
    source["private_key"] = pki.signed_twin.key_file
    with pytest.raises(ValueError, match="private_key_password"):
        connect(source)
    (tmp_path / "secret").write_text("locked\n")
    await connect(source | {"private_key_password": {"file": tmp_path / "secret"}}).is_up()


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_a_password_logs_in_and_is_never_logged(
    version, mosquitto, connect, tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    write_password_file(tmp_path / "passwords")
    mosquitto.settings = ["allow_anonymous false", f"password_file {tmp_path / 'passwords'}"]
    mosquitto.restart()
    monkeypatch.setenv("RIGHT", "sesame")
    monkeypatch.setenv("WRONG", "barley")
    source = {"protocol": "mqtt", "url": mosquitto.url, "version": version, "username": "operator"}
    await connect(source | {"password": {"env": "RIGHT"}}).is_up()
    await connect(source | {"password": {"env": "WRONG"}}).is_down("check username, password")
    assert "not encrypted" in caplog.text
    assert "sesame" not in caplog.text
    assert "barley" not in caplog.text


def write_password_file(path):
    program = shutil.which("mosquitto_passwd") or missing("mosquitto_passwd is not installed")
    subprocess.run([program, "-c", "-b", path, "operator", "sesame"], check=True)
