"""The ten behaviours of real devices, and what else a link does, over real OPC UA."""

import asyncio
import time

import psutil
import pytest
from asyncua import Client, ua
from asyncua.ua import uaerrors

from tests.processes import until
from tests.rig import rig


def node(client, name):
    return client.get_node(f"ns=2;s={name}")


async def test_the_plc_refuses_time_stamps_and_wrong_types_and_the_daemon_sends_neither(tmp_path):
    async with rig(tmp_path) as r:
        async with Client(r.server.plc.endpoint) as client:
            with pytest.raises(uaerrors.BadWriteNotSupported):
                await node(client, "K1.Command").write_value(True)
            with pytest.raises(uaerrors.BadTypeMismatch):
                await node(client, "Mpc.Heartbeat").write_value(ua.DataValue(ua.Variant(1, ua.VariantType.Int32)))
        await r.polls(5)
        assert (r.control, r.events) == ("mpc", [])


async def test_the_heartbeat_wraps(tmp_path):
    async with rig(tmp_path) as r:
        await r.polls(5)
        r.program.heartbeat = r.daemon._setup.link._beat = 32_766
        await r.polls(3)
        assert (r.program.heartbeat, r.control, r.events) == (1, "mpc", [])


async def test_a_session_that_the_plc_timed_out_is_replaced_within_the_poll(tmp_path):
    async with rig(tmp_path, session_timeout_s=1.0) as r:
        await r.polls(5)
        await asyncio.to_thread(until, lambda: not r.server.inner.sessions)
        assert (await r.polls(1)).snapshot.decision.write


async def test_cut_links_leak_neither_sessions_nor_sockets_on_a_plc_with_one_session(tmp_path):
    def count_tasks():
        return sum("asyncua/server" not in task.get_coro().cr_code.co_filename for task in asyncio.all_tasks())

    async with rig(tmp_path, max_sessions=1, keep_lost_sessions=True, drop_every_s=120) as r:
        await r.polls(11)
        sockets, tasks = len(psutil.Process().net_connections()), count_tasks()
        await r.polls(60)
        assert (r.control, r.events, r.server.inner.sessions) == ("mpc", [], 1)
        assert len(psutil.Process().net_connections()) <= sockets and count_tasks() <= tasks + 2
        await r.stop_daemon()
        assert r.server.inner.sessions == 0


async def test_a_plc_with_no_session_free_says_so(tmp_path):
    async with rig(tmp_path, max_sessions=1) as r:
        async with Client(r.server.plc.endpoint):
            assert "no session free" in (await r.polls(4)).alarms["link_down"]
        assert (await r.polls(12)).control == "mpc"


async def test_reads_that_are_never_answered_meet_a_deadline(tmp_path):
    async with rig(tmp_path, "plc.timeout=1 s") as r:
        await r.polls(5)
        r.device.hang_after_reads = 1
        assert "did not answer within 1 s" in (await r.polls(4)).alarms["link_down"] and r.control == "plc"
        r.device.hang_after_reads = 0
        assert (await r.polls(12)).control == "mpc" and r.events == ["+link_down", "-link_down"]


async def test_tags_that_are_bad_after_connecting_are_not_acted_on(tmp_path):
    async with rig(tmp_path, bad_after_connect_s=1e9) as r:
        await r.polls(5)
        assert (r.server.inner.writes, r.snapshot.decision.volume_m3) == (0, None) and "level_bad" in r.alarms
        r.device.bad_after_connect_s = 0
        assert ((await r.polls(8)).control, r.alarms) == ("mpc", {})


async def test_one_slow_bad_tag_costs_only_its_own_pump(tmp_path):
    async with rig(tmp_path, slow_tag="s=K3.Available", slow_tag_s=1.2) as r:
        assert ((await r.polls(4)).control, r.events) == ("mpc", ["+available_bad K3"])


@pytest.mark.parametrize(("tag", "says"), [("s=K2.Command", "K2's command"), ("s=Mpc.Heartbeat", "the heartbeat")])
async def test_a_tag_that_cannot_be_written_is_named_and_there_is_no_beat(tmp_path, tag, says):
    async with rig(tmp_path, read_only_tag=tag) as r:
        await r.polls(8)
        assert (r.control, r.program.heartbeat) == ("plc", 0)
        assert f"{says} was refused (BadNotWritable)" in r.alarms["write_failed"]
        r.device.read_only_tag = ""
        assert (await r.polls(4)).control == "mpc"


async def test_a_write_that_is_accepted_but_does_not_stick_stops_the_beat(tmp_path):
    async with rig(tmp_path) as r:
        r.plant.water.volume_m3, points = 1280, r.server.inner.points
        for key, point in points.items():
            points[key] = point._replace(put=lambda value: None) if "Command" in point.text else point
        assert "did not read back" in (await r.polls(6)).alarms["write_failed"] and r.program.heartbeat == 0


async def test_a_write_that_times_out_but_lands_is_not_taken_for_a_second_daemon(tmp_path):
    async with rig(tmp_path) as r:
        await r.polls(5)
        key, point = next(pair for pair in r.server.inner.points.items() if "Mpc." in pair[1].text)
        r.server.inner.points[key] = point._replace(put=lambda value: (point.put(value), r.server.cut_links()))
        await r.polls(1)
        r.server.inner.points[key] = point
        readings = (await r.polls(1)).snapshot.readings
        assert (readings.foreign_beat, readings.faults[0][0]) == (None, "write_failed")


async def test_an_uncertain_level_is_not_used(tmp_path):
    async with rig(tmp_path) as r:
        key, point = next(pair for pair in r.server.inner.points.items() if "Level" in pair[1].text)
        status = ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
        r.server.inner.points[key] = point._replace(get=lambda: ua.DataValue(ua.Variant(2.0), StatusCode=status))
        assert ((await r.polls(5)).events, r.server.inner.writes) == (["+level_bad"], 0)


async def test_it_starts_before_the_plc_does_and_backs_off(tmp_path, monkeypatch):
    async with rig(tmp_path, "plc.poll=2 s", "plc.fallback_after=210 s", serve=False) as r:
        assert "refused the connection" in (await r.polls(6)).alarms["link_down"]
        link, tries = r.daemon._setup.link, []
        with monkeypatch.context() as patch:
            real = link._session.open
            patch.setattr(link._session, "open", lambda: (tries.append(time.monotonic()), real())[1])
            for second in range(300, 420):
                await link.read(second)
        assert 3 <= len(tries) <= 5
        await r.server.start()
        assert (await r.polls(8)).control == "mpc"


async def test_the_secure_channel_is_renewed(tmp_path):
    async with rig(tmp_path) as r:
        session = (await r.polls(5)).daemon._setup.link._session
        protocol, session._renew_at = session.client.uaclient.protocol, 0
        await r.polls(3)
        assert session._renew_at > 0 and session.client.uaclient.protocol is protocol and r.control == "mpc"


async def test_shadow_mode_decides_writes_nothing_and_needs_only_level_and_running(tmp_path):
    tags = [f'pumps[{i}].tags={{running="s=K{i + 1}.Running"}}' for i in range(3)] + ['plc.tags={level="s=R1.Level"}']
    async with rig(tmp_path, *tags) as r:
        r.start_daemon(shadow=True)
        await r.polls(120)
        assert (r.control, r.events, r.server.inner.writes) == ("shadow", [], 0) and any(r.snapshot.decision.pumps)


async def test_a_site_with_no_optional_tags_a_meter_and_a_level_in_percent(tmp_path):
    tags = [f'pumps[{i}].tags={{command="i={i + 10}"}}' for i in range(3)]
    tags += ['plc.tags={level="nsu=urn:other;s=L", remote="s=R", heartbeat="ns=2;s=H", inflow="s=F"}']
    async with rig(
        tmp_path, *tags, "plc.flow_unit=L/s", "plc.level_unit=%", 'reservoir.sensor_range=["0 m", "5 m"]'
    ) as r:
        trace = r.plant.record()
        await r.polls(400)
        assert (r.control, r.events) == ("mpc", []) and 200 < trace.volume_m3.min() < trace.volume_m3.max() < 1300
        assert r.snapshot.readings.inflow_m3s == pytest.approx(45_000 / 86_400)
        assert r.snapshot.decision.volume_m3 == pytest.approx(trace.volume_m3[-2], abs=5)
