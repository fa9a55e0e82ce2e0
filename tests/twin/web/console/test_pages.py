"""Each page shows the daemon's own numbers, in the site's units and zone, and ids as text."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from solver.units import FOOT
from tests.peers.support import until
from tests.twin.running import write_site
from tests.twin.web.console.support import console, fact, press, region, visit

pytestmark = pytest.mark.asyncio(loop_scope="module")  # One browser serves them all.

SPEED = 'HZ = { source = "radio", address = "speed", element = "A", quantity = "speed" }'
ENERGY = """
[CURVES]
Wire 20 60
Wire 80 80
[PATTERNS]
Half 0.5
[ENERGY]
Pump A Efficiency Wire
Pump A Price 0.4
Pump A Pattern Half
"""


def edit(path, change):
    path.write_text(change(path.read_text()))


async def number_in(locator):
    await expect(locator).to_have_text(re.compile(r"\d"))
    return float(re.search(r"[\d.]+", await locator.inner_text())[0])


async def test_the_overview_and_the_trend_are_in_the_sites_units_and_zone(
    page, device, mosquitto, tmp_path
):
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor", tick="200ms")
    edit(site_file, lambda text: 'timezone = "Asia/Kathmandu"' + text.replace('"m"', '"ft"'))
    edit(tmp_path / "station.inp", lambda text: text.partition("[CONTROLS]")[0])
    device.values["level"] = 3.0
    async with console(page, site_file) as (daemon, _):
        tank = page.locator(".tank")
        await expect(tank).to_contain_text("3.00 ft")
        # 25 L/s leave a tank of 314 m², which is 0.94 ft an hour.
        assert await number_in(tank.locator(".trend")) == pytest.approx(0.94, abs=0.1)
        await expect(page.locator(".answer").nth(1)).to_contain_text("Tower runs empty in 3 h")
        shown = re.search(r"at (?:\w+ )?(\d+):(\d+)", await tank.inner_text())
        empties = datetime.fromtimestamp(
            daemon.forecast.empties["Tower"], ZoneInfo("Asia/Kathmandu")
        )
        apart = 60 * (int(shown[1]) - empties.hour) + int(shown[2]) - empties.minute
        assert min(apart % 1440, -apart % 1440) < 15  # Each forecast moves it a little.

        await tank.click()
        await press(page, "1 h")
        await expect(page.locator(".legend")).to_contain_text("Measured3.00 ft")
        for series in ("measured", "estimated", "forecast", "band"):
            await expect(page.locator(f".plot .{series}")).to_have_attribute("d", re.compile("^M"))
        chart = page.get_by_role("img", name="Tower level")
        box = await chart.bounding_box()
        await chart.hover(position={"x": box["width"] - 2, "y": 50})
        an_hour_on = await number_in(page.locator(".legend li", has_text="Forecast").locator("b"))
        assert an_hour_on == pytest.approx(
            daemon.forecast.results.level("Tower")[4] / FOOT, abs=0.2
        )


@pytest.mark.parametrize(
    ("limit", "level", "words"),
    [
        ("alarm_low = 2.3", 2.5, "Tower falls below its limit"),
        ("alarm_high = 2.5", 1.5, "Tower rises above its limit"),
    ],
)
async def test_the_overview_foresees_that_a_tank_passes_its_own_limit(
    page, device, mosquitto, tmp_path, limit, level, words
):
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor", tick="200ms")
    edit(site_file, lambda text: text.replace('unit = "m"', f'unit = "m", {limit}'))
    device.values["level"] = level
    async with console(page, site_file):
        await expect(page.locator(".answer").nth(1)).to_contain_text(words)


async def test_a_pumps_page_has_every_property_and_its_point_on_the_slowed_curve(
    page, device, mosquitto, tmp_path
):
    site_file = write_site(tmp_path, mosquitto.url, mode="monitor", tick="200ms", more=SPEED)
    edit(tmp_path / "station.inp", lambda text: text + ENERGY)
    device.values |= {"running": 1, "speed": 0.8}
    async with console(page, site_file) as (daemon, _):
        await visit(page, "Pumps")
        for name, value in {
            "Id": "A",
            "Start node": "Well",
            "End node": "Out",
            "Pump curve": "Lift (1 point)",
            "Power": "From its curve",
            "Speed": "1.00now 0.80",
            "Pattern": "None",
            "Initial status": "Closednow open",
            "Efficiency curve": "Wire",
            "Energy price": "0.40 per kWhnow 0.20",
            "Price pattern": "Half",
        }.items():
            await expect(fact(page, name)).to_contain_text(value)
        kilowatts = daemon.latest.estimate.snapshot.power("A") / 1000
        for name, value in [("Power", kilowatts), ("Cost", 0.2 * kilowatts)]:
            reading = region(page, "Now").locator(".reading", has_text=name).locator("b")
            assert await number_in(reading) == pytest.approx(value, rel=0.02)

        for title in ("Head", "Efficiency"):
            # The page scales the curves by itself, and the solver gives the point.
            miss = (
                await region(page, title)
                .locator(".chart")
                .evaluate(
                    """chart => {
                    const [dot, curve] = [".duty-dot", ".curve"].map((each) => chart.querySelector(each));
                    const [x, y] = ["cx", "cy"].map((name) => parseFloat(dot.getAttribute(name)));
                    const along = (_, step) => curve.getPointAtLength(curve.getTotalLength() * step / 999);
                    return Math.min(...Array.from({ length: 1000 }, along).map((p) => Math.hypot(p.x - x, p.y - y)));
                }"""  # noqa: E501
                )
            )
            assert miss < 0.5  # Per cent of the chart.

        device.values["speed"] = 0.9
        await expect(region(page, "Head")).to_contain_text("At 90% speed")
        assert await region(page, "Head").locator(".chart .trail-dot").count() >= 2


async def test_the_map_of_a_model_with_no_coordinates_is_searched_clicked_and_slid(
    page, device, mosquitto, tmp_path
):
    async with console(page, write_site(tmp_path, mosquitto.url, tick="200ms")) as (daemon, _):
        await visit(page, "Map")
        await expect(page.get_by_text("Schematic")).to_be_visible()
        await page.get_by_role("searchbox").fill("qua")
        await page.keyboard.press("Enter")
        await expect(page.locator(".inspector h2")).to_have_text("Quay")
        await expect(fact(page, "Pressure")).to_have_text("20.0 m")  # The valve's setting.
        await press(page, "Close")

        await page.get_by_role("searchbox").fill("tower")
        await page.keyboard.press("Enter")
        await expect(fact(page, "Level")).to_have_text("2.50 m")
        await until(lambda: daemon.forecast)
        await page.get_by_role("slider").fill("4")
        await expect(page.locator(".inspector")).to_contain_text("forecast for")
        expected = daemon.forecast.results.level("Tower")[4]
        assert expected < 2.3
        assert await number_in(fact(page, "Level")) == pytest.approx(expected, abs=0.05)
        await press(page, "Close")

        await press(page, "Show all")
        canvas = page.locator("canvas")
        shape = await (await page.request.get(f"{daemon.url}/console/network")).json()
        points, box = shape["nodes"]["points"], await canvas.bounding_box()
        width, height = (max(point[axis] for point in points) for axis in (0, 1))
        scale = min((box["width"] - 128) / width, (box["height"] - 128) / height)
        across, down = points[shape["nodes"]["ids"].index("Town")]
        await page.mouse.move(box["x"] + 400, box["y"] + 100)
        await page.mouse.down()
        await page.mouse.move(box["x"] + 430, box["y"] + 140)
        await page.mouse.up()
        await canvas.click(
            position={
                "x": box["width"] / 2 + (across - width / 2) * scale + 30,
                "y": box["height"] / 2 + (down - height / 2) * scale + 40,
            }
        )
        await expect(page.locator(".inspector h2")).to_have_text("Town")


async def test_markup_in_a_model_stays_text_on_every_page_of_a_tablet(
    page, device, mosquitto, tmp_path
):
    tank, pump = "<img/src=x>&#1", "<i>A/b?%20</i>"
    site_file = write_site(tmp_path, mosquitto.url, tick="200ms")
    edit(site_file, lambda text: text.replace("pumps.A", 'pumps."A"').replace('"A"', f'"{pump}"'))
    edit(tmp_path / "station.inp", lambda text: re.sub(r"\bA\b", pump, text))
    for path in (site_file, tmp_path / "station.inp"):
        edit(path, lambda text: text.replace("Tower", tank).replace("Three", "<i>Three</i>"))
    device.values["level"] = 1.5
    await page.set_viewport_size({"width": 768, "height": 1024})
    async with console(page, site_file) as (daemon, _):
        await expect(page.locator("h1")).to_contain_text("<i>Three</i>")
        for name, text in {
            "Overview": f"{tank} level is below 2 m",
            "Map": "Schematic",
            "Trends": f"Level of {tank}",
            "Alarms": "Active",
            "Journal": f"Start {pump}",
            "Accuracy": tank,
            "Pumps": f"LINK {pump} OPEN IF NODE {tank}",
        }.items():
            await visit(page, name)
            await expect(page.locator("main")).to_contain_text(text)
            assert await page.locator("i, main img").count() == 0
            assert not re.search(r"undefined|NaN|null|false", await page.inner_text("body"))
            assert await page.locator("main").evaluate("m => m.scrollWidth <= m.clientWidth")
        await press(page, "Hold")
        await until(lambda: daemon.latest.memory.links[pump].held_by)
