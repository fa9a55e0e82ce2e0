"""`hydrotwin browse`, against real servers."""

import asyncio
import csv
import io
import json

import pytest
import typer
from typer.testing import CliRunner

from tests.connectors.harness import node
from tests.peers.support import until
from twin.cli.browse import browse
from twin.errors import InputError

APP = typer.Typer()
APP.command()(browse)


def run(*arguments):
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)


def listed(*arguments):
    entries = json.loads(run(*arguments, "--format", "json").stdout)
    return {entry["address"]: entry for entry in entries}


def test_every_tag_is_listed_with_its_address(plc):
    plc.set("Count", -87)
    plc.set("Pressure", 1.0, "BadSensorFailure")
    tags = listed(plc.url, "--security", "none", "--limit", 2000)
    plc.set("Pressure", 1.0)
    assert all(tags[node(f"Bulk{number}")]["value"] == number for number in range(1500))
    assert tags[node("Count")] == {
        "address": node("Count"),
        "name": "Station/Count",
        "type": "Int16",
        "access": "read write",
        "value": -87,
        "quality": "good",
    }
    assert tags[node("Constant")]["access"] == "read"
    assert tags[node("Pressure")]["quality"] == "BadSensorFailure"
    assert not any("ServerStatus" in tag["name"] for tag in tags.values())


def test_the_list_is_bounded_and_says_so(servers):
    result = run(servers("asyncua").url, "--security", "none", "--match", "BULK1", "--limit", 3)
    header, *rows = result.stdout.splitlines()
    assert header.split() == ["ADDRESS", "NAME", "TYPE", "ACCESS", "VALUE", "QUALITY"]
    assert [row.startswith(node("Bulk1")) for row in rows] == [True] * 3
    assert "--limit" in result.stderr


def test_a_servers_text_stays_text(servers):
    plc = servers("asyncua")
    plc.set("Count", -87)
    arguments = plc.url, "--security", "none", "--limit", 20
    assert r"=1+1\x1b[31m[bold]" in run(*arguments).stdout
    rows = csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout))
    values = {row["name"]: row["value"] for row in rows}
    assert values["Station/Formula"] == r"'=1+1\x1b[31m[bold]"
    assert values["Station/Count"] == "-87"


def test_a_site_files_source_is_browsed_though_its_tags_are_unfinished(servers, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(
        f'[sources.plc]\nprotocol = "opcua"\nurl = "{servers("asyncua").url}"\nsecurity = "none"\n'
        "[tags.LT1]\n"
    )
    assert list(listed(site, "--match", "constant")) == [node("Constant")]
    with pytest.raises(InputError, match="it has 'plc'"):
        run(site, "--source", "radio")
    site.write_text(site.read_text().replace("none", "nothing"))
    with pytest.raises(InputError, match=r"site\.toml.*sources\.plc\.security"):
        run(site)


def test_a_brokers_topics_are_listed(mosquitto, device):
    for topic, payload in {"level": "NaN", "rtu": '{"a": 1}', "raw": b"\xff"}.items():
        device.publish(topic, payload, retain=True)
    tags = listed(mosquitto.url, "--listen", "1s")
    assert {address: (tag["type"], tag["value"]) for address, tag in tags.items()} == {
        "level": ("number", "nan"),
        "rtu": ("JSON", '{"a": 1}'),
        "raw": ("bytes", None),
    }
    assert tags["rtu"]["quality"] == "retained"


async def test_an_edge_node_that_is_heard_is_asked_for_its_metrics(mosquitto, edge, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(f'[sources.edge]\nprotocol = "sparkplug"\nurl = "{mosquitto.url}"\n')
    browsing = asyncio.create_task(asyncio.to_thread(listed, site, "--listen", "4s"))
    await until(lambda: edge.send("NDATA") or edge.rebirth_requests())
    edge.birth()
    edge.send("DBIRTH", {"name": "Motor/Run", "type": "Boolean", "value": True}, device="Pump")
    assert (await browsing)["Water/Hill/Pump:Motor/Run"]["value"] is True


def test_a_server_that_is_not_there_is_reported_in_a_line(free_port):
    result = run(f"opc.tcp://127.0.0.1:{free_port()}", "--security", "none")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "the connection was refused" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--security must be spelled out"),
        (["--security", "sign"], "needs our own certificate"),
        (["--security", "none", "--username", "me"], "--password-env"),
        (["--security", "none", "--listen", "5"], "--listen: '5' is not a duration"),
        (["--security", "none", "--username", "me", "--password-env", "UNSET_"], "is not set"),
    ],
)
def test_wrong_options_say_the_remedy(arguments, message, free_port):
    with pytest.raises(InputError, match=message):
        run(f"opc.tcp://127.0.0.1:{free_port()}", *arguments)
