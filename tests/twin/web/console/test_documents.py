"""The console's routes, and the wording of its reasons."""

import httpx
import pytest

from solver import read_inp
from tests.peers.support import until
from tests.twin.rig import STATION
from tests.twin.running import OPERATOR, running, write_site
from twin.web.console.files import FOLDER
from twin.web.console.frame import Framer
from twin.web.console.reasons import Unit, plain_reasons

UNITS = {"level": Unit("cm", 0.01), "pressure": Unit("m", 1), "length": Unit("m", 1)}
UNITS["flow"] = Unit("m³/h", 1 / 3600)
THEN = "THEN PUMP A STATUS IS OPEN"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[CONTROLS]\nLINK A OPEN IF NODE Tower BELOW 2", "Tower level is below 200 cm"),
        ("[CONTROLS]\nLINK A CLOSED IF NODE Town ABOVE 35.5", "Town pressure is above 35.5 m"),
        ("[CONTROLS]\nLINK A OPEN AT CLOCKTIME 6:30 PM", "It is set for 18:30 each day"),
        ("[CONTROLS]\nLINK A OPEN AT TIME 30", "It is set for 30:00 on the model's clock"),
        (
            f"[RULES]\nRULE r\nIF LINK Main FLOW > 10\nOR TANK Tower DRAINTIME <= 2\n"
            f"AND PUMP B STATUS NOT OPEN\n{THEN}",
            "Rule r: Main flow is above 36 m³/h or Tower time to drain is at most 2 h, "
            "and B is not running",
        ),
        (
            f"[RULES]\nRULE r\nIF SYSTEM CLOCKTIME < 7 AM\nAND VALVE PRV SETTING = 20\n{THEN}\n"
            "ELSE PUMP A STATUS IS CLOSED",
            "Rule r decides by whether the time is before 07:00, and PRV setting is 20 m",
        ),
    ],
)
def test_a_cause_is_put_in_words_and_in_the_sites_units(tmp_path, text, words):
    (tmp_path / "model.inp").write_text(STATION.read_text() + text)
    assert list(plain_reasons(read_inp(tmp_path / "model.inp"), UNITS).values()) == [words]


async def test_a_tanks_trend_and_endurance_follow_its_volume_curve(device, mosquitto, tmp_path):
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor")
    model = tmp_path / "station.inp"
    funnel = "\n[CURVES]\nFunnel 0 0\nFunnel 2 100\nFunnel 6 900\n"
    model.write_text(model.read_text().replace("0 6 20 0", "1 6 20 0 Funnel") + funnel)
    async with running(site_file) as (daemon, _):
        await until(lambda: daemon.latest.estimate)
        (tower,) = Framer(daemon).frame()["tanks"]
    # At 2.5 m it is 200 m² wide and holds 150 m³ above its lowest level; 25 L/s are drawn.
    assert tower["rate"] == pytest.approx(-0.025 / 200, rel=0.05)
    assert tower["lasts"] == pytest.approx(150 / 0.025, rel=0.05)


async def test_the_daemon_serves_only_the_consoles_files_and_has_no_demo_routes(
    device, mosquitto, tmp_path
):
    async with (
        running(write_site(tmp_path, mosquitto.url)) as (daemon, _),
        httpx.AsyncClient(base_url=daemon.url, trust_env=False, timeout=40) as web,
    ):
        page = await web.get("/")
        assert page.text == (FOLDER / "index.html").read_text()
        policy = page.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        again = await web.get("/", headers={"If-None-Match": page.headers["ETag"]})
        assert again.status_code == 304

        for path in ("static/%2e%2e/routes.py", "element?node=Nowhere", "values?step=9999"):
            assert (await web.get(f"/console/{path}")).status_code == 404
        assert not (await web.get("/console/site")).json()["demo"]
        assert (await web.post("/demo/faults/burst/inject", headers=OPERATOR)).status_code == 404
        public = (await web.get("/openapi.json")).json()["paths"]
        assert [path for path in public if path == "/" or path.startswith("/console")] == []

        for path in ("site", "stream", "network", "values", "element?node=Tower"):
            stranger = await web.get(f"/console/{path}", headers={"Host": "control-room.test"})
            assert stranger.is_client_error and "Tower" not in stranger.text
