"""Scenarios, a site and the command itself, for the bench's tests."""

import sys
from pathlib import Path

from simulators import TOWN

CONFIG = Path(__file__).parents[3] / "config"
HYDROTWIN = Path(sys.executable).with_name("hydrotwin")
QUIET = '[expect.quiet]\nkind = "no_alarm"\n'


def write_scenario(folder, text, duration="1h"):
    path = folder / "scenario.toml"
    path.write_text(f'version = 1\nduration = "{duration}"\n{text}', encoding="utf-8")
    return path


def write_site(folder, plc_url, radio_url):
    """Write a site with the booster on a PLC, and a level by radio that starts it at once."""
    (folder / "town.inp").write_text(TOWN.read_text().replace(" 3.08 ", " 2.9 "))
    tags = "".join(
        f'[tags.{quantity}]\nsource = "plc"\naddress = "nsu=urn:test;s={quantity}"\n'
        f'quantity = "{quantity}"\n' + 'element = "Booster"\n' * (quantity != "heartbeat")
        for quantity in ("status", "run_command", "heartbeat")
    )
    path = folder / "site.toml"
    path.write_text(
        f"""
        model = "town.inp"
        mode = "control"
        http.listen = "127.0.0.1:0"
        pumps.Booster.min_off = "0s"
        sources.plc = {{ protocol = "opcua", url = "{plc_url}", security = "none" }}
        sources.radio = {{ protocol = "mqtt", url = "{radio_url}" }}
        {tags}
        [tags.level]
        source = "radio"
        address = "tower"
        value_path = "level"
        element = "Tower"
        quantity = "level"
        unit = "ft"
        """
    )
    return path


def write_awkward_town(folder):
    """Write a town whose ids look like terminal markup, HTML tags and MQTT wildcards."""
    path = folder / "awkward.inp"
    text = TOWN.read_text().replace("Tower", "<b>T&#+/").replace("Booster", "x[/b][red]%")
    path.write_text(text)
    return path
