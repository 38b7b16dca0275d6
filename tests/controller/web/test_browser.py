"""The pages in headless Chromium."""

import asyncio
import contextlib
import re
import shutil

import pytest

from controller.config.load import REFERENCE
from tests.events import CUT, events
from tests.rig import rig

pytestmark = pytest.mark.system
NAME = "<b>R&1</b>"
US = (
    'reservoir={min_level="2 ft", max_level="12 ft", area="3800 ft2", inflow="6.6 MGD"}',
    "pumps[].flow=5.8 MGD",
    "plc.level_unit=ft",
    events((20, 20.5, CUT | {"max": "10 ft"})),
)
METRIC = re.compile(r"\b(m|m3|ML)\b")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextlib.asynccontextmanager
async def browser_page(url, width=1200):
    """It fails on any script error, or any request for something outside the page's own place."""
    from playwright.async_api import async_playwright

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, trouble = await browser.new_page(viewport={"width": width, "height": 900}), []
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith(url) or trouble.append(request.url))
        page.set_default_timeout(60_000)
        await page.goto(url)
        await page.wait_for_selector("#chart .scatterlayer .trace", state="attached")
        yield page
        assert not trouble


async def test_the_page_shows_a_start_an_alarm_and_staleness_and_fits_a_phone(tmp_path):
    async with rig(tmp_path, f"station.name={NAME}") as r:
        r.plant.water.volume_m3 = 250
        async with browser_page((await r.polls(4)).daemon.web.url, width=360) as page:
            assert (await page.inner_text("h1"), await page.title(), await page.locator("b").count()) == (NAME, NAME, 0)
            assert await page.locator(".state.on").count() == 0
            await r.until(lambda: any(r.snapshot.readings.running))
            await page.wait_for_selector("[data-pump=K1] .state.on")
            r.program.remote = False
            await r.polls(1)
            assert "Switch to remote" in await page.inner_text("[data-alarm=remote_off]")
            assert "The PLC is in control" in await page.inner_text("#control")
            assert await page.evaluate("document.documentElement.scrollWidth") <= 360
            assert not await page.is_visible("#stale")
            await r.stop_daemon()
            assert "does not answer" in await (await page.wait_for_selector("#stale")).inner_text()


async def test_a_station_in_feet_and_mgd_shows_feet_and_mgd(tmp_path, cli):
    async with rig(tmp_path, *US) as r:
        url = (await r.polls(10)).daemon.web.url
        level_ft = r.snapshot.readings.level_m / 0.3048
        async with browser_page(url) as page:
            text = await page.inner_text("body")
            assert f"{level_ft:.1f} ft" in await page.inner_text("#level .big") and "2.0 to 12.0 ft" in text
            assert re.search(r"Inflow before pumping\s+6.\d\d MGD", text) and "kWh/MG" in text
            assert "no power; level at most 10.0 ft" in await page.inner_text("#events")
            assert await page.text_content("#chart .ytitle") == "Level, ft"
            past = await page.evaluate("chart.data.find(line => line.name == 'Past day').y")
            assert past[-1] == pytest.approx(level_ft, abs=0.01)
        for shown in (text, cli("pump-mpc", "status", "--url", url).stdout):
            assert "MGD" in shown and not METRIC.search(shown)


@pytest.mark.parametrize(
    "command",
    [("pump-mpc", "plan", "--volume", "1 ML"), ("pump-sim", "backtest", "--start", "2025-06-01", "--days", 12)],
)
async def test_a_plan_and_a_report_draw_themselves_with_no_network(tmp_path, cli, command):
    tariff = f'tariff={{currency="</script>", default_period="a", price_per_kwh={{a=1, "{NAME}"=3}}, '
    tariff += f'windows=[{{period="{NAME}", hours="07:00-09:00"}}]}}'
    options = "--set", f"station.name={NAME}", "--set", tariff, "--html", tmp_path / "page.html"
    assert (await asyncio.to_thread(cli, *command, REFERENCE, *options)).exit_code == 0
    async with browser_page((tmp_path / "page.html").as_uri()) as page:
        assert NAME in await page.inner_text("h1") and await page.locator("b").count() == 0
        assert NAME in await page.locator(".legendtext").all_text_contents()
