"""A site file for the demo town, and edits to its model."""

from pathlib import Path

STOP = "LINK Duty CLOSED IF NODE Ridge ABOVE 5.4"
SITE = """model = "town.inp"
mode = "control"
[sources.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:4840"
security = "none"
"""
TAGS = {
    "R": ("Ridge", "level", "m"),
    "T": ("Tower", "level", "m"),
    "D": ("Duty", "status", None),
    "S": ("Standby", "status", None),
    "B": ("Booster", "speed", None),
    "GO": ("Duty", "run_command", None),
    "BEAT": (None, "heartbeat", None),
}
# With these too, the twin can carry out everything that the town's controls ask for.
ALL_COMMANDS = {
    "GO2": ("Standby", "run_command", None),
    "GO3": ("Booster", "run_command", None),
    "V": ("Booster", "speed_command", None),
}


def edit(*changes):
    text = Path("town.inp").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path("town.inp").write_text(text)
    return text


def write_site(top=SITE, without=(), **more):
    for name, values in (TAGS | more).items():
        keys = dict(zip(("element", "quantity", "unit"), values, strict=True))
        keys |= {"source": "plc", "address": f"nsu=urn:x;s={name}"}
        lines = [f'{key} = "{value}"\n' for key, value in keys.items() if value]
        top += "" if name in without else f"[tags.{name}]\n{''.join(lines)}"
    Path("site.toml").write_text(top)
