"""OPC UA's types, statuses and arrays."""

import pytest
from asyncua import Client, ua
from asyncua.ua import uaerrors

from controller.control.poll import Command
from tests.rig import linked, rig

IN_ARRAYS = [f"pumps[{i}].tags.{role}=s={role};index={i}" for i in range(3) for role in ("command", "running")]
SECOND_ONLY = Command("K1", False), Command("K2", True), Command("K3", False)


async def test_the_plc_refuses_time_stamps_and_wrong_types_and_the_daemon_sends_neither(tmp_path):
    async with rig(tmp_path) as r:
        async with Client(r.server.plc.endpoint) as client:
            with pytest.raises(uaerrors.BadWriteNotSupported):
                await client.get_node("ns=2;s=K1.Command").write_value(True)
            with pytest.raises(uaerrors.BadTypeMismatch):
                wide = ua.DataValue(ua.Variant(1, ua.VariantType.Int32))
                await client.get_node("ns=2;s=Mpc.Heartbeat").write_value(wide)
            assert await client.get_node("ns=2;s=Station.Following").read_value() is False
        assert ((await r.polls(6)).control, r.events) == ("mpc", [])


async def test_tags_that_are_bad_after_connecting_are_not_acted_on(tmp_path):
    async with rig(tmp_path, bad_after_connect_s=1e9) as r:
        await r.polls(5)
        assert (r.server.inner.writes, r.snapshot.decision.volume_m3) == (0, None) and "level_bad" in r.alarms
        r.device.bad_after_connect_s = 0
        assert ((await r.polls(10)).control, r.alarms) == ("mpc", {})


async def test_a_tag_that_holds_up_a_read_for_over_a_second_does_not_drop_the_link(tmp_path):
    async with rig(tmp_path, slow_tag="s=K3.Available", slow_tag_s=1.2) as r, linked(r) as link:
        assert (await link.read(0)).available == (True, True, None)


async def test_a_level_that_is_forced_clamped_or_uncertain_is_not_used(tmp_path):
    async with rig(tmp_path) as r, linked(r) as link:
        for r.device.level_status in ("forced", "low", "high", ""):
            assert ((await link.read(0)).level_m is None) == bool(r.device.level_status)
        key, point = next(pair for pair in r.server.inner.points.items() if "Level" in pair[1].text)
        status = ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
        r.server.inner.points[key] = point._replace(get=lambda: ua.DataValue(ua.Variant(2.0), StatusCode=status))
        assert (await link.read(0)).level_m is None


async def test_a_tag_names_an_element_of_an_array(tmp_path):
    async with rig(tmp_path, *IN_ARRAYS) as r, linked(r) as link:
        for _ in range(4):
            readings = await link.read(0)
            assert (await link.command(SECOND_ONLY, beat=True)).beat is not None
            r.server.tick()
        assert (readings.commands, readings.running) == (SECOND_ONLY, (False, True, False))


async def test_a_plc_that_serves_arrays_only_whole_is_read_and_never_has_one_overwritten(tmp_path):
    async with rig(tmp_path, *IN_ARRAYS, ignore_index_range=True) as r, linked(r) as link:
        r.plant.running = (False, False, True)
        assert (await link.read(0)).running == r.plant.running
        assert "cannot write one element" in (await link.command(SECOND_ONLY, beat=True)).problem
        assert r.server.inner.writes == 0


async def test_a_site_with_no_optional_tags_a_meter_and_a_level_in_percent(tmp_path):
    tags = [f'pumps[{i}].tags={{command="i={i + 10}"}}' for i in range(3)]
    tags += ['plc.tags={level="nsu=urn:other;s=L", remote="s=R", heartbeat="ns=2;s=H", inflow="s=F"}']
    units = "plc.flow_unit=L/s", "plc.level_unit=%", 'reservoir.sensor_range=["0 m", "5 m"]'
    async with rig(tmp_path, *tags, *units) as r:
        trace = r.plant.record()
        await r.polls(90)
        assert (r.control, r.events) == ("mpc", []) and 200 < trace.volume_m3.min() < trace.volume_m3.max() < 1300
        assert r.snapshot.readings.inflow_m3s == pytest.approx(45_000 / 86_400)
        assert r.snapshot.decision.volume_m3 == pytest.approx(trace.volume_m3[-2], abs=5)
