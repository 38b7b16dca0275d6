import asyncio
import contextlib
import json
import re
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.web import server
from tests.plants import ROOT
from tests.processes import get
from tests.rig import rig

NAME = '<b>R&1</b> "x"\\'


async def test_the_routes_and_the_status_command_tell_the_same_story(tmp_path, cli):
    async with rig(tmp_path, f"station.name={NAME}") as r:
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
