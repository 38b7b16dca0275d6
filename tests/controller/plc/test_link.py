"""The handshake against PLCs that misbehave, over each protocol."""

import asyncio

import psutil
import pytest

from controller.control.poll import Command
from controller.errors import InputError
from controller.plc.link import Link, command_tags
from tests.plants import ROOT, station
from tests.rig import both_protocols, linked, rig

pytestmark = both_protocols

ALL_ON = tuple(Command(f"K{number}", True) for number in (1, 2, 3))
SPARE = {"opc.tcp": "s=Spare{}", "modbus": "holding:30{}"}


def standing(r):
    return [drive.command for drive in r.program.drives]


def without_third_pump(r):
    """The station as a reload would find it."""
    pumps = [
        f'{{name="K{i + 1}", flow="1 m3/s", power="9 kW", tags={{command="{r.tag(f"[{i}].tags.command")}"}}}}'
        for i in (0, 1)
    ]
    return station(*r.settings, f"pumps=[{', '.join(pumps)}]")


async def test_it_takes_control_with_no_alarm_and_holds_the_band(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        r.plant.water.volume_m3, trace = 1200, r.plant.record()
        await r.polls(40)
        assert (r.control, r.events) == ("mpc", []) and trace.volume_m3.max() < 1300 and any(r.plant.running)
        assert r.snapshot.decision.volume_m3 == pytest.approx(trace.volume_m3[-2], abs=5)


async def test_beats_wrap_and_never_repeat_a_recent_or_standing_value(tmp_path, protocol, monkeypatch):
    monkeypatch.setattr("random.randrange", lambda wrap: 32_766)
    async with rig(tmp_path, protocol=protocol) as r, linked(r) as link:
        r.program.heartbeat, beats = 32_766, []
        for beat in (True, True, True, False, True):
            await link.read(0)
            beats.append((await link.command(ALL_ON, beat)).beat)
        assert beats == [32_767, 0, 1, None, 32_766]


async def test_cut_links_leak_neither_sessions_nor_sockets_on_a_plc_that_takes_one_client(tmp_path, protocol):
    def count_tasks():
        return sum("asyncua/server" not in task.get_coro().cr_code.co_filename for task in asyncio.all_tasks())

    async with rig(tmp_path, protocol=protocol, max_sessions=1, keep_lost_sessions=True, drop_every_s=120) as r:
        await r.polls(11)
        sockets, tasks = len(psutil.Process().net_connections()), count_tasks()
        await r.polls(20)
        assert (r.control, r.events) == ("mpc", [])
        assert len(psutil.Process().net_connections()) <= sockets and count_tasks() <= tasks + 2


async def test_a_plc_whose_only_place_is_taken_says_so(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol, max_sessions=1) as r:
        async with linked(r) as other:
            await other.read(0)
            says = {"opc.tcp": "no session free", "modbus": "only one client at a time"}[protocol]
            assert says in (await r.polls(4)).alarms["link_down"]
        assert (await r.polls(8)).control == "mpc"


async def test_reads_that_are_never_answered_meet_a_deadline(tmp_path, protocol):
    async with rig(tmp_path, "plc.timeout=0.5 s", protocol=protocol) as r:
        await r.polls(6)
        r.device.hang_after_reads = 1
        assert "did not answer within 0.5 s" in (await r.polls(4)).alarms["link_down"] and r.control == "plc"
        r.device.hang_after_reads = 0
        assert (await r.polls(10)).control == "mpc" and r.events == ["+link_down", "-link_down"]


async def test_it_starts_before_the_plc_does_and_backs_off(tmp_path, protocol, monkeypatch):
    async with rig(tmp_path, "plc.poll=2 s", protocol=protocol, serve=False) as r, linked(r) as link:
        tries, real = [], link._transport.open
        monkeypatch.setattr(link._transport, "open", lambda: tries.append(1) or real())
        for second in range(0, 120, 2):
            assert "refused the connection" in dict((await link.read(second)).faults)["link_down"]
        assert 6 <= len(tries) <= 9
        await r.server.start()
        assert (await link.read(150)).link_up


async def test_one_bad_tag_costs_only_its_own_pump(tmp_path, protocol):
    own = ["pumps[2].tags.available=input:41"] if protocol == "modbus" else []
    async with rig(tmp_path, *own, protocol=protocol, slow_tag_s=0) as r:
        r.device.slow_tag = r.tag("[2].tags.available")
        assert ((await r.polls(6)).control, r.events) == ("mpc", ["+available_bad K3"])


async def test_a_bad_level_hands_back(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        await r.polls(6)
        r.plant.faults.level = lambda level: None
        assert ((await r.polls(6)).control, r.events) == ("plc", ["+level_bad"])


@pytest.mark.parametrize(("key", "says"), [("[1].tags.command", "K2's command"), (".heartbeat", "the heartbeat")])
async def test_a_tag_that_cannot_be_written_is_named_and_there_is_no_beat(tmp_path, protocol, key, says):
    async with rig(tmp_path, protocol=protocol) as r:
        r.device.read_only_tag = r.tag(key)
        await r.polls(8)
        assert (r.control, r.program.heartbeat) == ("plc", 0)
        assert f"{says} was refused (" in r.alarms["write_failed"]
        r.device.read_only_tag = ""
        assert (await r.polls(6)).control == "mpc"


async def test_a_command_that_is_accepted_but_never_lands_gets_no_beat(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        r.plant.water.volume_m3, r.device.lost_tag = 1280, r.tag("[0].tags.command")
        assert "do not read back" in (await r.polls(10)).alarms["write_failed"]
        assert r.control == "plc"


async def test_commands_that_the_plc_clears_hand_back_and_blame_no_pump(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol, clear_commands=True) as r:
        r.plant.water.volume_m3 = 1280
        await r.polls(12)
        assert r.control == "plc" and any(r.plant.running)
        assert "write_failed" in r.alarms and "pump_failed" not in r.alarms


async def test_a_heartbeat_that_is_accepted_but_never_lands_is_not_taken_for_control(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        r.device.lost_tag = r.tag(".heartbeat")
        assert {(await r.polls(1)).control for _ in range(12)} == {"plc"} and r.events == ["+write_failed"]


async def test_a_beat_that_times_out_but_lands_is_not_taken_for_a_second_daemon(tmp_path, protocol):
    async with rig(tmp_path, "plc.timeout=0.5 s", protocol=protocol) as r:
        await r.polls(6)
        r.device.silent_tag = r.tag(".heartbeat")
        await r.polls(1)
        r.device.silent_tag, landed = "", r.program.heartbeat
        sent = (await r.polls(1)).snapshot.readings.sent
        assert sent.beat == landed and "did not answer" in sent.problem
        assert ((await r.polls(3)).control, r.events) == ("mpc", [])


async def test_a_gateway_whose_reads_lag_keeps_control_through_starts_and_stops(tmp_path, protocol):
    async with rig(tmp_path, "plc.fallback_after=10 min", protocol=protocol, async_writes=True, read_lag_s=150) as r:
        for _ in range(3):  # to fill the cache
            r.server.tick()
        await r.polls(11)
        seen = {((await r.polls(1)).control, r.plant.running) for _ in range(60)}
        assert {control for control, _ in seen} == {"mpc"} and len(seen) > 1 and r.events == []


async def test_the_following_tag_is_the_plcs_word(tmp_path, protocol):
    async with rig(tmp_path, f"plc.tags.following={SPARE[protocol].format(0)}", protocol=protocol, slow_tag_s=0) as r:
        assert (await r.polls(7)).control == "mpc" and r.snapshot.readings.following is True
        r.device.slow_tag = r.tag("following")
        assert ((await r.polls(6)).control, r.events) == ("plc", ["+signal_bad following"])


async def test_shadow_mode_decides_writes_nothing_and_needs_only_level_and_running(tmp_path, protocol):
    spare = SPARE[protocol].format
    tags = [f'pumps[{i}].tags={{running="{spare(i)}"}}' for i in range(3)]
    tags += [f'plc.tags={{level="{spare(3)}", state="{spare(4)}"}}', "plc.level_unit=mm"]
    async with rig(tmp_path, *tags, protocol=protocol) as r:
        r.plant.water.volume_m3 = 1200
        r.start_daemon(shadow=True)
        await r.polls(20)
        await r.stop_daemon()
        assert (r.control, r.events, r.server.memory.writes) == ("shadow", [], 0) and any(r.snapshot.decision.pumps)


async def test_a_release_clears_a_dropped_command_that_this_link_never_wrote(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r, linked(r) as link:
        for drive in r.program.drives:
            drive.command = True
        r.device.lost_tag = r.tag("[2].tags.command")
        assert "K3 could not be stopped" in await link.release(without_third_pump(r))
        r.device.lost_tag = ""
        assert (await link.release(without_third_pump(r)), standing(r)) == ("", [True, True, False])


async def test_a_release_leaves_a_command_that_is_only_respelt(tmp_path, protocol):
    respelt = {"opc.tcp": "ns=2;s=K1.Command", "modbus": "Coil:010"}[protocol]
    async with rig(tmp_path, protocol=protocol) as r, linked(r) as link:
        await link.read(0)
        await link.command(ALL_ON, beat=True)
        assert await link.release(station(*r.settings, f"pumps[0].tags.command={respelt}")) == ""
        assert standing(r) == [True] * 3


async def test_no_beat_vouches_for_the_command_of_a_pump_removed_while_the_daemon_was_down(tmp_path, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        earlier = [*command_tags(r.station), SPARE[protocol].format(9), "nsu=urn:gone;s=K4"]
        link = Link(without_third_pump(r), retired=earlier)
        r.program.drives[2].command, r.device.read_only_tag = True, r.tag("[2].tags.command")
        await link.read(0)
        sent = await link.command(ALL_ON[:2], beat=True)
        assert sent.beat is None and "a pump that was removed" in sent.problem
        r.device.read_only_tag = ""
        assert (await link.command(ALL_ON[:2], beat=True)).beat == r.program.heartbeat
        assert (standing(r), link.retired) == ([True, True, False], ())
        await link.close()


async def test_the_site_meter_and_the_power_limit_come_in_kw_and_a_lost_limit_stays(tmp_path, protocol):
    meter = {"opc.tcp": "s=Meter", "modbus": "input:8:int32"}[protocol]
    settings = f"plc.tags.site_power={meter}", f"plc.tags.power_limit={SPARE[protocol].format(0)}", "plc.power_unit=W"
    async with (
        rig(tmp_path, *settings, "plc.site_power_scale=-1", protocol=protocol, slow_tag_s=0) as r,
        linked(r) as link,
    ):
        assert (await link.read(0)).power_limit_kw is None
        r.plant.running, r.server.memory.for_scada["power_limit"] = (True, False, False), 40_000
        readings = await link.read(0)
        assert (readings.site_kw, readings.power_limit_kw) == pytest.approx((r.station.pumps.each[0].power_kw, 40))
        r.device.slow_tag = r.tag("power_limit")
        readings = await link.read(0)
        assert (readings.power_limit_kw, readings.faults) == (pytest.approx(40), (("power_limit_bad", ""),))
        r.device.slow_tag = meter
        readings = await link.read(0)
        assert (readings.site_kw, readings.faults) == (None, (("site_meter_bad", ""),))


async def test_speeds_go_out_and_come_back_in_the_plcs_own_unit(tmp_path, protocol):
    path, spare = ROOT / "deploy/examples/variable-speed.toml", SPARE[protocol].format
    tags = f'level="{spare(10)}", remote="{spare(11)}", heartbeat="{spare(12)}"'
    settings = ["plc.security=none", "plc.level_unit=mm", f"plc.tags={{{tags}}}"]
    settings += ["plc.namespace=urn:site"] * (protocol != "modbus")
    settings += [f'pumps[{i}].tags={{command="{spare(i)}", speed="{spare(3 + i)}", full_speed=50}}' for i in range(3)]
    set_points = [f"pumps[{i}].tags.speed_command={spare(6 + i)}" for i in range(3)]
    async with rig(tmp_path, *settings, *set_points, path=path, protocol=protocol) as r, linked(r) as link:
        r.plant.water.volume_m3 = 2000
        commands = Command("P1", True, 0.8), Command("P2", False, 0.73), Command("P3", False, 1.0)
        for _ in range(4):
            readings = await link.read(0)
            assert (await link.command(commands, beat=True)).beat is not None
            r.server.tick()
        assert readings.speeds == pytest.approx((0.8, 0, 0)) and readings.commands[0].speed == pytest.approx(0.8)
        with pytest.raises(InputError, match=r"pumps\[2\].tags.speed_command: this is missing"):
            Link(station(*r.settings[:-1], path=path))
