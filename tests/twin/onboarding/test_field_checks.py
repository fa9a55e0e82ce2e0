"""`check --live` and `init --server`, against a real server and a real broker."""

import json
import re
from pathlib import Path

import paho.mqtt.publish
import pytest

from tests.peers.scripts import OpcUaServer
from twin.site import load_site


@pytest.fixture(scope="module")
def plc(tmp_path_factory):
    server = OpcUaServer("asyncua", tmp_path_factory.mktemp("plc"))
    try:
        server.start()
        yield server
    finally:
        server.kill()


def write_site(source, tags, prefix=""):
    text = f'model = "town.inp"\nmode = "control"\n[sources.plc]\n{source}\n'
    for name, (address, element, quantity, *unit) in tags.items():
        keys = {"source": "plc", "address": prefix + address, "quantity": quantity}
        keys |= {"element": element, "unit": next(iter(unit), None)}
        text += f"[tags.{name}]\n" + "".join(
            f"{k} = {json.dumps(v)}\n" for k, v in keys.items() if v
        )
    Path("site.toml").write_text(text)


def opcua(url):
    return f'protocol = "opcua"\nsecurity = "none"\nurl = "{url}"'


def test_each_fault_of_a_server_is_found_and_nothing_is_written(hydrotwin, plc):
    plc.do("add", name="Feet", kind="Double", value=13.0)
    plc.do("add", name="Flag", kind="Boolean", value=False)
    tags = {
        "GOOD": ("Level", "Ridge", "level", "m"),
        "FINE": ("Speed", "Booster", "speed"),
        "BEAT": ("Heartbeat", None, "heartbeat"),
        "GO": ("Run", "Booster", "run_command"),
        "GONE": ("Presure", "L1", "pressure", "m"),
        "LOST": ("Nowhere", "Ridge", "empty_warning"),
        "TEXT": ("Word", "Duty", "status"),
        "BIT": ("Flag", "Booster", "speed_command"),
        "LOCKED": ("Constant", "Duty", "run_command"),
        "HIGH": ("Feet", "Tower", "level", "m"),
        "ODD": ("Pressure", "Hospital", "pressure", "bar"),
    }
    write_site(opcua(plc.url), tags, "nsu=urn:test:tags;s=")
    before = [plc.get(name) for name in ("Run", "Heartbeat", "Flag")]
    code, out, err = hydrotwin("check", "site.toml", "--live", "--listen", "60s")
    found = dict(re.findall(r"site.toml, line \d+: tags\.([A-Z]+)\S* (.*)", out + err))
    expected = {
        "GONE": "the server has no .*did you mean 's=Pressure'",
        "LOST": "the server has no",
        "TEXT": ".*'RUN' is not a number; map it",
        "BIT": "it is of the wrong type.*Boolean",
        "LOCKED": "this login may not write",
        "HIGH": ".*13 is outside .*is it in ft",
        "ODD": "it reads 40 bar.*is it in m",
    }
    assert (code, found.keys()) == (2, expected.keys())
    assert [name for name in found if not re.match(expected[name], found[name])] == []
    assert [plc.get(name) for name in ("Run", "Heartbeat", "Flag")] == before


def test_a_servers_tags_are_proposed(hydrotwin, plc):
    plc.do("add", name="Ridge.Level", kind="Double", value=3.0)
    plc.do("add", name="Duty.Running", kind="Boolean", value=True)
    assert "--security" in hydrotwin("init", "town.inp", "--server", plc.url).err
    out = hydrotwin("init", "town.inp", "--server", plc.url, "--security", "none").out
    site = load_site("site.toml")
    assert {tag.address: tag.element for tag in site.tags.values()} == {
        "nsu=urn:test:tags;s=Ridge.Level": "Ridge",
        "nsu=urn:test:tags;s=Duty.Running": "Duty",
    }
    assert site.sources["scada"].url == plc.url
    assert (
        "UNSURE: no unit is given for Ridge.Level" in out and "No tag for the level of Tower" in out
    )


def test_a_source_that_is_down_is_one_error(hydrotwin, free_port):
    tags = {"A": ("i=1", "Ridge", "level", "m"), "B": ("i=2", "Tower", "level", "m")}
    write_site(opcua(f"opc.tcp://127.0.0.1:{free_port()}"), tags)
    code, _, err = hydrotwin("check", "site.toml", "--live")
    assert (code, len(err.splitlines())) == (2, 1)
    assert "cannot be reached: the connection was refused" in err


@pytest.mark.parametrize("protocol", ["mqtt", "sparkplug"])
def test_nothing_is_published_and_no_daemon_is_displaced(hydrotwin, mosquitto, protocol):
    mosquitto.settings.append("log_type all")
    mosquitto.restart()
    paho.mqtt.publish.single("g/n:old", "2", retain=True, hostname="127.0.0.1", port=mosquitto.port)
    announce = 'status_topic = "twin"' if protocol == "mqtt" else 'host_id = "twin"'
    announce += "\nrequest_rebirths = false" * (protocol == "sparkplug")  # --rebirth outranks it.
    source = f'protocol = "{protocol}"\nurl = "{mosquitto.url}"\nclient_id = "daemon"\n{announce}'
    tags = {"OLD": ("old", "Ridge", "level", "m"), "QUIET": ("quiet", "Tower", "level", "m")}
    write_site(source, tags | {"BEAT": ("beat", None, "heartbeat")}, "g/n:")
    out = hydrotwin("check", "site.toml", "--live", "--listen", "0.5s").out
    log = mosquitto.log.read_text()
    assert (log.count("New client connected"), log.count("Received PUBLISH")) == (2, 1)
    assert "daemon" not in log and "Will message specified" not in log
    if protocol == "mqtt":
        assert re.search(r"tags.QUIET: nothing fresh came in 0.5 s.*--listen 60s", out)
        assert "tags.OLD: nothing fresh" in out
    else:
        assert "--rebirth" in out
        assert (
            "nothing fresh"
            in hydrotwin("check", "site.toml", "--live", "--rebirth", "--listen", "1s").out
        )
        assert "spBv1.0/g/NCMD/n" in mosquitto.log.read_text()
