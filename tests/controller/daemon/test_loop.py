import os
import shutil
import threading
from datetime import UTC, datetime

import pytest

from controller.config.load import REFERENCE, load_without_prices
from controller.control.plan import replan
from controller.daemon import loop
from controller.daemon.prices import PriceWatcher
from controller.errors import InputError
from tests.plants import HOUR, JUNE
from tests.rig import rig


async def test_it_plans_at_once_and_writes_the_commands_before_the_first_beat(tmp_path):
    async with rig(tmp_path) as r:
        r.plant.water.volume_m3, order, points = 1250, [], r.server.inner.points
        for key, point in points.items():
            if point.put:
                points[key] = point._replace(
                    put=lambda value, point=point: (order.append(point.text), point.put(value))
                )
        assert (await r.polls(1)).snapshot.plan and not order
        await r.polls(2)
        assert order == ["s=K1.Command", "s=K2.Command", "s=K3.Command", "s=Mpc.Heartbeat"] and any(r.plant.running)


async def test_a_hung_solve_stops_the_heartbeat_then_the_watchdog_and_control_returns_after_it(tmp_path, monkeypatch):
    async with rig(tmp_path) as r:
        await r.polls(5)
        release, real, beat = threading.Event(), replan.make_plan, r.program.heartbeat
        monkeypatch.setattr(replan, "make_plan", lambda *given: release.wait() and real(*given))
        monkeypatch.setattr(loop, "_LONGEST_SOLVE_S", 0.5)
        await r.polls(6)
        assert (r.control, r.program.heartbeat, r.events, r.daemon.is_alive()) == ("plc", beat, ["+solve_failed"], True)
        monkeypatch.setattr(loop, "_HUNG_SOLVE_S", 0.1)
        assert not r.daemon.is_alive()
        monkeypatch.undo()
        release.set()
        await r.until(lambda: r.program.following)
        assert r.events == ["+solve_failed", "-solve_failed"]


async def test_a_reload_takes_a_good_file_without_a_missed_beat_and_refuses_a_bad_one(tmp_path):
    path = shutil.copy(REFERENCE, tmp_path / "r1.toml")
    async with rig(tmp_path, path=path) as r:
        await r.polls(5)
        path.write_text(REFERENCE.read_text().replace("1.3 ML", "1.3 parsec"))
        r.daemon.reload()
        await r.until(lambda: r.alarms)
        assert "reservoir.max_volume" in r.alarms["reload_refused"] and r.snapshot.station.reservoir.max_m3 == 1300
        path.write_text(REFERENCE.read_text().replace("1.3 ML", "1.2 ML"))
        r.daemon.reload()
        await r.until(lambda: r.snapshot.station.reservoir.max_m3 == 1200)
        assert r.snapshot.decision.write and r.snapshot.plan.high_m3[0] == 1200 and "reload_refused" not in r.alarms


def price_file(path, hours, price, ending="\n"):
    rows = [f"{datetime.fromtimestamp(JUNE + HOUR * hour, UTC).isoformat()},{price}" for hour in hours]
    path.with_suffix(".new").write_text("\n".join(["time,ZAR/kWh", *rows]) + ending)
    os.replace(path.with_suffix(".new"), path)  # noqa: PTH105


@pytest.mark.slow
async def test_prices_are_picked_up_kept_when_broken_and_alarmed_when_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_PRICE_CHECK_S", 0.01)
    prices = tmp_path / "prices.csv"
    async with rig(tmp_path, f'tariff={{currency="ZAR", spot={{file="{prices}"}}}}') as r:

        def price(hour):
            return r.snapshot.station.tariff.price_at(JUNE + HOUR * hour)

        with pytest.raises(InputError, match=r"prices\.csv: cannot read"):
            await r.polls(1)
        price_file(prices, range(12), 1.25)
        r.start_daemon()
        assert ((await r.polls(70)).control, list(r.alarms)) == ("mpc", ["prices_stale"])
        price_file(prices, range(12, 48), 2.25)
        await r.until(lambda: not r.alarms)
        assert (price(3), price(40)) == (1.25, 2.25)
        price_file(prices, range(12, 30), 3.25)
        await r.until(lambda: r.alarms)
        assert "half written" in r.alarms["prices_unreadable"] and price(20) == 2.25
        price_file(prices, range(12, 60), 4.2, ending="")
        await r.until(lambda: not r.alarms)
        assert r.snapshot.station.tariff.spot.known_until_s == JUNE + 59 * HOUR
        await r.stop_daemon()
        prices.write_text("<html>Service unavailable</html>")
        assert ((await r.polls(6)).control, list(r.alarms), price(40)) == ("mpc", ["prices_unreadable"], 4.2)


async def test_a_pump_that_a_reload_removes_is_stopped_or_the_reload_refused(tmp_path):
    path = shutil.copy(REFERENCE, tmp_path / "r1.toml")
    async with rig(tmp_path, path=path) as r:
        await r.until(lambda: r.plant.running[0])
        head, _, *rest = REFERENCE.read_text().split("[[pumps]]")
        path.write_text("[[pumps]]".join([head, *rest]))
        r.device.read_only_tag = "s=K1.Command"
        r.daemon.reload()
        await r.until(lambda: "reload_refused" in r.alarms)
        assert "K1 could not be stopped" in r.alarms["reload_refused"] and len(r.snapshot.state.motors) == 3
        r.device.read_only_tag = ""
        r.daemon.reload()
        await r.until(lambda: len(r.snapshot.state.motors) == 2)
        assert (await r.polls(5)).control == "mpc" and not r.plant.running[0]


def test_a_hole_between_two_price_files_is_filled_from_recent_days_unless_it_holds_the_present(tmp_path):
    prices = tmp_path / "prices.csv"
    for now_hour, known in ((30, True), (60, False)):
        rows = [f"{int(JUNE) + HOUR * hour},{hour % 24}" for hour in range(48)]
        prices.write_text("\n".join(["time,ZAR/kWh", *rows, ""]))
        loaded = load_without_prices(REFERENCE, [f'tariff={{currency="ZAR", spot={{file="{prices}"}}}}'])
        watcher = PriceWatcher(loaded, None, now_s := JUNE + HOUR * now_hour)
        price_file(prices, range(72, 96), 5)
        watcher.check(now_s)
        watcher.check(now_s)
        assert (watcher.spot.covers(now_s), watcher.spot.known_until_s) == (known, JUNE + 96 * HOUR)
        assert not known or watcher.spot.known.at(JUNE + 55.5 * HOUR) == pytest.approx(7)
