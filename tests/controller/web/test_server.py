import asyncio
import contextlib
import json
import re
import socket

import pytest
import structlog
from prometheus_client.parser import text_string_to_metric_families

from controller.web import server
from controller.web.readout import readout
from plant_sim.backtest.utility import invoice
from tests.plants import HOUR, JUNE, ROOT
from tests.processes import get
from tests.rig import rig

NAME = '<b>R&1</b> "x"\\'

# What programs were written against.
FIRST_FIELDS = """station time age_s stale connected healthy mode control level_m min_level_m max_level_m volume_m3
    min_volume_m3 max_volume_m3 margin_m3 net_inflow_m3h pump_flow_factor pumps reason next_change plan_time currency
    price_per_kwh period prices_known_until cost_today cost_month peak_kw saving_month samples_stored alarms"""
FIRST_PUMP_FIELDS = "name running available wanted state hours"
FIRST_METRICS = """connected poll_age_seconds stalled level_meters volume_cubic_meters min_volume_cubic_meters
    max_volume_cubic_meters margin_cubic_meters net_inflow_cubic_meters_per_hour pump_flow_ratio price_per_kwh
    cost_today cost_month saving_month peak_kilowatts in_control shadow pump_running pump_available pump_hours alarm"""


def status_of(r):
    return json.loads(get(r.daemon.web.url + "api/status")[1])


@pytest.mark.slow
async def test_the_routes_and_the_status_command_tell_the_same_story(tmp_path, cli, monkeypatch):
    async with rig(tmp_path, f"station.name={NAME}", "control.horizon=24 h") as r:
        r.wire_directly(monkeypatch)
        r.plant.faults.out_of_auto.add(2)
        trace = r.plant.record()
        url = (await r.polls(721)).daemon.web.url
        status = json.loads(get(url + "api/status")[1])
        assert (status["station"], status["mode"], status["pumps"][2]["state"]) == (NAME, "mpc", "unavailable")
        bill = trace.power_kw[:-1] @ r.station.tariff.prices(trace.edges_s[:-1]) / 60
        assert status["cost_today"] == pytest.approx(bill) and 0.05 * bill < status["saving_month"] < 0.5 * bill
        assert re.fullmatch(r"K\d (starts|stops) at \d\d:\d\d, .+", status["next_change"]["text"])

        page, metrics = get(url)[1], get(url + "metrics")[1]
        assert "&lt;b&gt;R&amp;1" in page and "<b>" not in page and "Reset its trip" in page and "http" not in page
        samples = [sample for family in text_string_to_metric_families(metrics) for sample in family.samples]
        assert {sample.labels["station"] for sample in samples} == {NAME}
        assert [s.labels["alarm"] for s in samples if s.name == "pump_mpc_alarm" and s.value] == ["pump_unavailable"]
        assert set(re.findall(r"pump_mpc_\w+", (ROOT / "deploy/alerts.yml").read_text())) <= {s.name for s in samples}
        assert get(url + "healthz") == (200, "ok\n")
        shown = cli("pump-mpc", "status", "--url", url).stdout
        assert all(text in shown for text in (NAME, "K3 is not available", status["next_change"]["text"]))

        r.daemon.web.snapshot = r.snapshot._replace(taken_s=r.snapshot.taken_s - 999)
        assert get(url + "healthz") == (503, "the control loop has stalled\n")
        assert "STALE" in cli("pump-mpc", "status", "--url", url).stdout
        with socket.create_connection(("127.0.0.1", r.daemon.web.port)) as client:
            client.sendall(b"POST /api/status HTTP/1.1\r\nHost: x\r\n\r\n")
            assert client.recv(12) == b"HTTP/1.1 405"


async def test_a_port_in_use_raises_an_alarm_and_is_taken_once_free(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_RETRY_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as other:
        async with rig(tmp_path, f"web.listen=127.0.0.1:{other.getsockname()[1]}") as r:
            assert (await r.polls(5)).control == "mpc"
            await r.until(lambda: "web_failed" in r.alarms)
            other.close()
            await r.until(lambda: not r.alarms)
            assert get(r.daemon.web.url + "healthz")[0] == 200


async def test_slow_and_greedy_clients_disturb_neither_control_nor_other_clients(tmp_path):
    async with rig(tmp_path) as r:
        address = "127.0.0.1", (await r.polls(5)).daemon.web.port
        with contextlib.ExitStack() as stack:
            clients = []
            for i in range(200):
                clients.append(stack.enter_context(socket.create_connection(address, timeout=60)))
                greedy = b"GET /page/plotly.js HTTP/1.1\r\nHost: x\r\n\r\n" * 20
                clients[-1].sendall(greedy if i % 10 == 9 else b"GET / HT")
                await asyncio.sleep(0.001)
            assert ((await r.polls(30)).control, r.events) == ("mpc", [])
            assert get(r.daemon.web.url + "healthz")[0] == 200
            with contextlib.suppress(ConnectionResetError):
                assert clients[0].recv(1) == b""  # the oldest was dropped


async def test_shadow_mode_shows_what_it_would_have_saved_and_keeps_it_over_a_restart(tmp_path, cli, monkeypatch):
    async with rig(tmp_path, "control.sample=15 min", "control.horizon=12 h", start=JUNE + 5 * HOUR) as r:
        r.wire_directly(monkeypatch)
        r.start_daemon(shadow=True)
        with structlog.testing.capture_logs() as logs:
            before = status_of(await r.polls(240))
        assert "watching" in {line["event"] for line in logs} and "in control" not in {line["event"] for line in logs}
        assert before["saving_month"] is None and before["would_have_saved"]["amount"] > 0
        shown = cli("pump-mpc", "status", "--url", r.daemon.web.url).stdout
        for text in (shown, get(r.daemon.web.url)[1]):
            assert "would have saved since 2025-06-01 05:0" in text and "Not in force" in text and "Next:" not in text

        await r.stop_daemon()
        r.start_daemon(shadow=True)
        after = status_of(await r.polls(1))["would_have_saved"]
        assert after == before["would_have_saved"] | {"amount": pytest.approx(before["would_have_saved"]["amount"])}
        await r.stop_daemon()
        assert status_of(await r.polls(1))["would_have_saved"] is None


async def test_the_bill_is_shown_line_by_line_and_agrees_with_the_simulators(tmp_path, cli, monkeypatch):
    charges = (
        'tariff.demand_charges=[{name="Any time", price_per_kw=2}, {name="<i>", price_per_kw=9, periods=["peak"]}]'
    )
    async with rig(tmp_path, charges, "control.sample=15 min", "control.horizon=12 h", start=JUNE + 5 * HOUR) as r:
        r.wire_directly(monkeypatch)
        trace = r.plant.record()
        status = status_of(await r.polls(241))
        money = invoice(r.station, trace.edges_s[:-1], trace.power_kw[:-1], trace.site_kw[:-1])
        costs = {line["name"]: line["cost"] for line in status["bill"]}
        assert status["cost_month"] == pytest.approx(sum(costs.values()))
        assert sum(line["cost"] for line in status["bill"] if line["kind"] == "energy") == pytest.approx(
            money.energy_cost
        )
        assert (costs["<i>"], status["peak_kw"]) == pytest.approx((9 * 300, 300)) and costs["Any time"] >= 2 * 300
        assert re.search(r"<i> +300 kW +9.00 +2,700.00", cli("pump-mpc", "status", "--url", r.daemon.web.url).stdout)
        assert "<td>&lt;i&gt;</td><td>300 kW</td>" in get(r.daemon.web.url)[1]


@pytest.mark.slow
async def test_each_pump_is_shown_with_its_learned_flow_and_its_energy(tmp_path, cli, monkeypatch):
    async with rig(tmp_path, "control.horizon=6 h") as r:
        r.wire_directly(monkeypatch)
        assert [pump["flow_factor"] for pump in status_of(await r.polls(2))["pumps"]] == [None] * 3
        for pump in status_of(await r.polls(420))["pumps"]:
            assert pump["flow_factor"] == pytest.approx(1, abs=0.03) and pump["speed"] is None
            assert pump["kwh_per_m3"] == pytest.approx(300 / (22_000 / 24) / pump["flow_factor"])
        shown = cli("pump-mpc", "status", "--url", r.daemon.web.url).stdout
        assert re.search(r"Pump +State +Of rated flow +kWh/ML +Run\nK1 +\w+ +\d+% +3\d\d +\d h", shown)
        assert re.search(r"Reserve +0.33 ML\nLasts without power +(1 h )?\d+ min", shown)


async def test_the_fields_and_metrics_of_the_first_release_remain_and_its_status_can_be_shown(tmp_path):
    async with rig(tmp_path, "tariff.demand_charge.price_per_kw=2") as r:
        status = status_of(await r.polls(10))
        assert all(f"\npump_mpc_{name}{{" in get(r.daemon.web.url + "metrics")[1] for name in FIRST_METRICS.split())
        first = {field: status[field] for field in FIRST_FIELDS.split()}
        first["pumps"] = [{field: pump[field] for field in FIRST_PUMP_FIELDS.split()} for pump in status["pumps"]]
        assert readout(first).level == readout(status).level
