"""What a site file may say about sources and tags, and what it is told when it is wrong."""

import subprocess
import sys
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from connectors import SettingsError, TagSettings, check_address, make_connector, parse_duration
from connectors.addresses import NodeAddress, format_node, parse_json_path, parse_node
from connectors.settings import Secret
from tests.connectors.harness import SOURCE

OPCUA = {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840", "security": "none"}
MQTT = {"protocol": "mqtt", "url": "mqtt://127.0.0.1"}
SPARKPLUG = MQTT | {"protocol": "sparkplug"}
SIGNED = OPCUA | {"security": "sign", "certificate": __file__, "private_key": __file__}


@pytest.mark.parametrize(
    ("text", "seconds"), [("0.5s", 0.5), ("10m", 600), ("24h", 86_400), ("7d", 604_800), ("0s", 0)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [5, "5", "-1s", "nans", "1e999s", "1 week", True, "9" * 400 + "s"])
def test_what_is_not_a_duration(text):
    with pytest.raises(ValueError, match="a number and a unit"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protocol": "opcua", "url": OPCUA["url"]}, "security must be spelled out"),
        (OPCUA | {"security": "sign"}, "needs our own certificate"),
        (SIGNED, "say how the server is recognised"),
        (OPCUA | {"server_certificate": __file__}, "protects nothing"),
        (OPCUA | {"username": "me"}, "username needs password"),
        (OPCUA | {"url": "opc.tcp://127.0.0.1:port"}, "write it like"),
        (OPCUA | {"heartbeat_address": "Beat"}, "not an OPC UA address"),
        (OPCUA | {"timeout": "0s"}, "longer than zero"),
        (SIGNED | {"server_certificate": "absent.pem"}, "does not exist"),
        (MQTT | {"url": "mqtt://me:sesame@127.0.0.1"}, "must not hold credentials"),
        (MQTT | {"username": "me", "password": "sesame"}, "a secret is never written here"),
        (MQTT | {"pasword": "sesame"}, "Extra inputs"),
        (MQTT | {"url": "mqtt://127.0.0.1/tower"}, "has no path"),
        (MQTT | {"ca_certificate": __file__}, "use mqtts://"),
        (MQTT | {"status_topic": "twin/#"}, "has a wildcard"),
        (SPARKPLUG | {"host_id": "a/b"}, "one topic level"),
    ],
)
def test_a_wrong_source_is_told_the_remedy_and_no_secret_is_echoed(keys, message):
    with pytest.raises(ValidationError, match=message) as caught:
        SOURCE.validate_python(keys)
    assert not any("sesame" in error["msg"] for error in caught.value.errors())


@pytest.mark.parametrize("content", [b"\n", b"x" * 70_000], ids=["empty", "long"])
def test_a_file_that_cannot_be_a_secret_is_refused(tmp_path, content):
    (tmp_path / "secret").write_bytes(content)
    with pytest.raises(ValueError, match="put the secret alone in it"):
        Secret(file=tmp_path / "secret").read()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_is_read_from_the_given_folder_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "secret").write_text("sesame\r\n", encoding=encoding)
    keys = MQTT | {"username": "me", "password": {"file": "secret"}}
    source = SOURCE.validate_python(keys, context={"folder": tmp_path})
    assert source.password.read() == "sesame"
    assert "sesame" not in repr(source)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (OPCUA, {}, "needs an address"),
        (OPCUA, {"address": "ns=2;s=Run"}, "has a namespace index"),
        (OPCUA, {"address": "nsu=urn:a;i=Run"}, "needs a whole number"),
        (OPCUA, {"address": "nsu=urn:a;s=Run", "value_path": "v"}, "value_path is for"),
        (MQTT, {"address": "tower/+"}, "has a wildcard"),
        (MQTT, {"address": "tower\x00"}, "printable text"),
        (MQTT, {"address": "a", "value_path": "a..b"}, "not a JSON path"),
        (MQTT, {"address": "a", "time_path": "at"}, "time_path needs value_path"),
        (MQTT, {"address": "a", "scale": 0}, "would hide every reading"),
        (MQTT, {"address": "a", "scale": 2, "words": {"RUN": 1}}, "remove scale"),
        (MQTT, {"address": "a", "words": {"RUN": 1, "run": 0}}, "list each of them once"),
        (MQTT, {"address": "a", "words": {"1": 1, "true": 0}}, "list each of them once"),
        (SPARKPLUG, {"address": "Water/Hill/Level"}, "group/node:metric"),
        (SPARKPLUG, {"address": "Water/#:Level"}, "has a wildcard"),
    ],
)
def test_a_wrong_tag_is_told_the_remedy(source, keys, message):
    with pytest.raises(ValueError, match=message):
        check_address(SOURCE.validate_python(source), TagSettings(**keys))


def test_a_connector_that_cannot_be_made_names_the_keys_and_the_remedy(monkeypatch):
    monkeypatch.delenv("BROKER_PASSWORD", raising=False)
    login = {"username": "me", "password": {"env": "BROKER_PASSWORD"}}
    with pytest.raises(SettingsError) as caught:
        make_connector("hill", SOURCE.validate_python(MQTT | login), {})
    error = caught.value
    assert (error.keys, error.kind, error.remedy) == (("sources", "hill"), "missing", "set it")
    assert error.problem == "the environment variable 'BROKER_PASSWORD' is not set"
    assert str(error) == f"sources.hill: {error.problem}; set it"

    with pytest.raises(ValueError, match=r"^tags\.LT1: a tag with a source needs") as caught:
        make_connector("hill", SOURCE.validate_python(MQTT), {"LT1": TagSettings()})
    assert (caught.value.keys, caught.value.remedy) == (("tags", "LT1"), "add one")


def test_json_paths():
    assert parse_json_path("data.levels[0]") == ("data", "levels", 0)
    assert parse_json_path('$["a.b"].value') == ("a.b", "value")
    assert parse_json_path("[2]") == (2,)


def test_opc_ua_addresses():
    assert parse_node('nsu=urn:a;s="DB1"."x;y"') == ("urn:a", '"DB1"."x;y"')
    assert parse_node("i=2258") == (None, 2258)
    assert parse_node(f"nsu=urn:a;g={uuid.UUID(int=5)}") == ("urn:a", uuid.UUID(int=5))


@given(
    st.text(min_size=1),
    st.text(min_size=1) | st.integers(0, 2**32 - 1) | st.uuids() | st.binary(min_size=1),
)
def test_a_browsed_address_reads_back(namespace, identifier):
    address = NodeAddress(namespace, identifier)
    assert parse_node(format_node(address)) == address


def test_settings_import_no_protocol_library():
    code = "import sys, connectors; print({'asyncua', 'paho', 'google.protobuf'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
