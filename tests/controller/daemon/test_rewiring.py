"""A reload or a restart with other tags, or another device."""

import asyncio

import pytest

from controller.config.load import load_without_prices
from controller.daemon.setup import prepare
from tests.plants import JUNE
from tests.processes import until
from tests.rig import rig


async def pumping(r):
    assert (await r.polls(7)).control == "mpc" and r.plant.running[0]


async def reload(r, *settings):
    """Returns the refusal."""
    r.settings += settings
    answer = r.daemon.reloads.ask()
    await asyncio.to_thread(until, lambda: answer.done() or r.daemon._next_setup)
    await r.polls(1)
    return answer.result()


@pytest.mark.parametrize(
    ("protocol", "slip"), [("modbus", "pumps[0].tags.command=coil:99"), ("opc.tcp", "plc.namespace=urn:mistyped")]
)
async def test_a_mistyped_command_is_refused_and_stops_no_pump(tmp_path, protocol, slip):
    async with rig(tmp_path, protocol=protocol) as r:
        await pumping(r)
        assert "pumps[0].tags.command" in await reload(r, slip)
        assert (r.control, r.program.drives[0].command, r.plant.running[0]) == ("mpc", True, True)


async def test_commands_that_trade_places_are_not_taken_for_overwritten(tmp_path):
    async with rig(tmp_path, protocol="modbus") as r:
        await pumping(r)
        roles = "command", "running", "available"
        swaps = [f"pumps[{i}].tags.{role}={r.tag(f'[{2 - i}].tags.{role}')}" for i in (0, 2) for role in roles]
        assert not r.plant.running[2] and await reload(r, *swaps) == ""
        assert r.snapshot.decision.phase == "in_control"


async def test_a_heartbeat_that_moves_is_not_taken_for_another_daemons(tmp_path):
    async with rig(tmp_path, "plc.tags.state=holding:201", protocol="modbus") as r:
        await pumping(r)
        await reload(r, "plc.tags.heartbeat=holding:201", "plc.tags.state=holding:200")
        assert r.snapshot.decision.beat


async def test_scada_sees_no_stop_and_its_limit_outlasts_a_reload(tmp_path, monkeypatch):
    tags = "plc.tags.state=holding:300", "plc.tags.power_limit=holding:302"
    async with rig(tmp_path, *tags, protocol="modbus", slow_tag_s=0) as r:
        shown, opened_with = r.server.memory.for_scada, []
        shown["power_limit"] = 700
        await pumping(r)
        transport = type(r.daemon._setup.link._transport)
        monkeypatch.setattr(
            transport, "open", lambda it, own=transport.open: opened_with.append(shown["state"]) or own(it)
        )
        r.device.slow_tag = r.tag("power_limit")
        await reload(r, "plc.timeout=4 s")
        assert (opened_with, r.snapshot.readings.power_limit_kw) == ([3], 700)


async def test_the_commands_of_one_unit_are_never_cleared_on_another_behind_the_same_gateway(tmp_path):
    async with rig(tmp_path, protocol="modbus", serve=False) as r:

        def setup(*settings):
            return prepare(lambda: load_without_prices(r.path, [*r.settings, *settings]), False, None, JUNE)

        earlier = setup("pumps[0].tags.command=coil:50").commands()
        same, other = setup(), setup("plc.unit_id=2")
        same.retire(earlier)
        other.retire(earlier)
        assert (same.link.retired, other.link.retired) == (("coil:50",), ())
