"""Modbus's own ways of failing, and its lack of types and quality."""

import asyncio
import contextlib
import logging

import pytest

from controller.control.poll import Command
from tests.rig import linked, rig

ALL_ON = tuple(Command(f"K{number}", True) for number in (1, 2, 3))


def modbus(folder, *settings, **options):
    return rig(folder, *settings, protocol="modbus", **options)


async def test_neighbours_are_read_together_and_no_gap_is_ever_read(tmp_path):
    async with modbus(tmp_path) as r, linked(r) as link:
        r.plant.running, r.plant.faults.out_of_auto = (False, True, False), {2}
        readings = await link.read(0)
        assert (readings.running, readings.available) == ((False, True, False), (True, True, False))
        assert (r.server.requests, r.server.refusals) == (5, 0)


async def test_an_address_that_the_plc_lacks_costs_only_its_own_tag(tmp_path):
    async with modbus(tmp_path) as r:
        r.settings.append("pumps[1].tags.available=input:3")
        async with linked(r) as link:
            readings = await link.read(0)
        assert readings.available == (True, None, True) and readings.level_m == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    "level", ["input:0:float32", "input:7*0.001", "input:7:int16*0.0003125-1.25", "holding:9:float64"]
)
async def test_the_level_is_decoded(tmp_path, level):
    async with modbus(tmp_path, f"plc.tags.level={level}", "plc.word_order=little") as r, linked(r) as link:
        assert (await link.read(0)).level_m == pytest.approx(2, abs=0.02)


async def test_the_level_counts_only_while_its_tag_says_that_it_is_good(tmp_path):
    async with modbus(tmp_path, "plc.tags.level_ok=discrete:4") as r, linked(r) as link:
        assert (await link.read(0)).level_m is not None
        r.plant.faults.level = lambda level: None
        assert ((await link.read(0)).level_m, r.server.refusals) == (None, 0)


async def test_a_plc_that_is_often_busy_keeps_control_and_one_that_always_is_says_so(tmp_path):
    async with modbus(tmp_path, busy_every=7) as r:
        assert ((await r.polls(7)).control, r.events) == ("mpc", []) and r.server.refusals > 5
        r.device.busy_every = 1
        assert "stays busy" in (await r.polls(3)).alarms["link_down"]


async def test_a_late_reply_is_never_taken_for_the_answer_to_another_request(tmp_path):
    async with (
        modbus(tmp_path, "plc.timeout=0.3 s", late_every=13, late_s=0.35, max_sessions=1) as r,
        linked(r) as link,
    ):
        polls = [await link.read(100 * poll) for poll in range(6)]
        answered = [readings for readings in polls if readings.link_up]
        assert answered and r.server.requests > 13
        assert all(abs(one.level_m - 2) < 0.02 and one.available == (True,) * 3 for one in answered)


async def test_a_gateway_whose_device_is_gone_is_a_link_that_is_down_until_it_returns(tmp_path):
    async with modbus(tmp_path, "plc.unit_id=17") as r:
        await r.polls(6)
        r.device.device_gone = True
        assert "cannot reach unit 17" in (await r.polls(5)).alarms["link_down"] and r.control == "plc"
        r.device.device_gone = False
        assert ((await r.polls(8)).control, r.events) == ("mpc", ["+link_down", "-link_down"])


async def test_a_plc_with_no_single_writes_is_commanded_all_the_same(tmp_path):
    async with modbus(tmp_path, single_writes=False) as r, linked(r) as link:
        await link.read(0)
        assert (await link.command(ALL_ON, beat=True)).beat == r.program.heartbeat


@pytest.mark.parametrize(
    "answer",
    [
        lambda request: b"HTTP/1.1 400 Bad Request\r\n\r\n",
        lambda request: request[:4] + b"\0\3" + request[6:8] + b"\0",  # with no data
        lambda request: request[:4] + b"\0\4" + request[6:8] + b"\x09\x01",  # with less data than it says
        lambda request: request[:4] + b"\0\2" + request[6:7] + bytes([request[7] | 0x80]),  # with no exception code
        lambda request: request[:4] + b"\0\3" + request[6:7] + b"\x55\0",  # to another function
    ],
)
async def test_answers_that_make_no_sense_give_no_reading_and_no_noise(tmp_path, caplog, answer):
    async def converse(reader, writer):
        with contextlib.closing(writer):
            while request := await reader.read(300):
                writer.write(answer(request))

    async with modbus(tmp_path, "plc.timeout=0.1 s", serve=False) as r:
        async with await asyncio.start_server(converse, *r.station.plc.host_and_port), linked(r) as link:
            assert (await link.read(0)).level_m is None
        await asyncio.sleep(0.01)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
