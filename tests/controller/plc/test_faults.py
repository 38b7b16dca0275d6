"""Faults of the plant, as the daemon meets them through each protocol."""

import pytest

from tests.rig import both_protocols, linked, rig

pytestmark = both_protocols

LIMIT = {"opc.tcp": "plc.tags.power_limit=s=Limit", "modbus": "plc.tags.power_limit=holding:300"}
FOLLOWING = {"opc.tcp": "plc.tags.following=s=Station.Following", "modbus": "plc.tags.following=input:40:bit15"}

# The fault, the alarm that it raises, and who is then in control. K1 is running when it strikes.
FAULTS = [
    ({"level": lambda level: 40.0}, "level_range", "plc"),
    ({"level": lambda level: 2.0}, "level_frozen", "plc"),
    ({"plc_stopped": True}, "plc_stopped", "plc"),
    ({"out_of_auto": {2}}, "pump_unavailable", "mpc"),
    ({"out_of_auto": {0}, "forced": {0: True}}, "pump_in_hand", "mpc"),
    ({"forced": {2: True}}, "pump_stuck", "mpc"),
]


async def until_alarm(r, code):
    for _ in range(180):
        if code in (await r.polls(1)).alarms:
            return
    raise AssertionError(f"no {code} in three hours, only {r.events}")


@pytest.mark.parametrize(("fault", "alarm", "control"), FAULTS, ids=[alarm for _, alarm, _ in FAULTS])
async def test_a_fault_raises_its_own_alarm_and_control_outlasts_it(tmp_path, protocol, fault, alarm, control):
    async with rig(tmp_path, protocol=protocol) as r:
        trace, sound = r.plant.record(), vars(r.plant.faults).copy()
        assert (await r.polls(7)).control == "mpc" and r.plant.running == (True, False, False)
        vars(r.plant.faults).update(fault)
        await until_alarm(r, alarm)
        assert ((await r.polls(4)).snapshot.decision.mode, list(r.alarms)) == (control, [alarm])
        vars(r.plant.faults).update(sound)
        assert ((await r.polls(12)).control, r.alarms, len(r.events)) == ("mpc", {}, 2)
        assert 200 < trace.volume_m3.min() < trace.volume_m3.max() < 1300


async def test_another_pump_takes_the_place_of_one_that_trips(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        assert (await r.polls(7)).plant.running[0]
        r.plant.faults.forced = {0: False}
        assert ((await r.polls(8)).control, r.events) == ("mpc", ["+pump_failed K1"])
        assert any(r.plant.running) and not r.program.drives[0].command


async def test_in_local_nothing_is_written_and_in_remote_control_returns(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        await r.polls(6)
        r.program.remote, writes = False, r.server.memory.writes
        assert ((await r.polls(5)).control, r.server.memory.writes) == ("plc", writes)
        r.program.remote = True
        assert ((await r.polls(6)).control, r.events) == ("mpc", ["+remote_off", "-remote_off"])


async def test_it_stands_back_while_another_daemon_beats(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r, linked(r) as other:
        for _ in range(6):
            await other.command((await other.read(0)).commands, beat=True)
            writes = r.server.memory.writes
            assert (await r.polls(1)).server.memory.writes == writes
        assert r.events == ["+other_daemon"]
        assert ((await r.polls(20)).control, r.alarms) == ("mpc", {})


async def test_it_says_that_it_is_overruled_and_blames_no_pump(tmp_path, protocol):
    async with rig(tmp_path, FOLLOWING[protocol], protocol=protocol) as r:
        await r.polls(7)
        r.plant.faults.extra_inflow_m3s = 1.0
        await until_alarm(r, "overruled")
        assert r.control == "plc"
        r.plant.faults.extra_inflow_m3s = 0.0
        assert ((await r.polls(25)).control, r.alarms) == ("mpc", {})
        assert not [event for event in r.events if "pump_" in event]


async def test_scadas_limit_stops_the_pumps_until_the_reservoir_needs_them(tmp_path, protocol):
    async with rig(tmp_path, LIMIT[protocol], protocol=protocol) as r:
        trace = r.plant.record()
        assert any((await r.polls(7)).plant.running)
        r.server.memory.for_scada["power_limit"] = 1
        assert not any((await r.polls(3)).plant.running) and r.events == []
        await r.polls(45)
        assert (r.control, list(r.alarms)) == ("mpc", ["power_limit_passed"]) and trace.volume_m3.max() < 1300
        r.server.memory.for_scada["power_limit"] = 0
        assert (await r.polls(7)).alarms == {}
