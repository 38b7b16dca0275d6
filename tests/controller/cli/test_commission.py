import asyncio
import json

import pytest

from controller.config.load import REFERENCE
from controller.plc import probe
from tests.plants import station
from tests.processes import free_port
from tests.rig import both_protocols, rig


@pytest.fixture(autouse=True)
def _watch_briefly(monkeypatch):
    monkeypatch.setattr(probe, "_WATCH_S", 0.3)


async def against(r, cli, *arguments):
    """Run a command while the PLC's program runs."""
    command = asyncio.create_task(asyncio.to_thread(cli, "pump-mpc", *arguments))
    while not command.done():
        r.program.plc_heartbeat += 1
        await asyncio.sleep(0.01)
    return command.result()


async def test_init_writes_a_file_that_passes_check_against_the_simulator(tmp_path, cli):
    async with rig(tmp_path) as r:
        path, address = tmp_path / "new.toml", f"plc.endpoint={r.server.plc.endpoint}"
        assert cli("pump-mpc", "init", path, "--set", address, "--set", 'station.name=Ost "2"').exit_code == 0
        assert station(path=path).name == 'Ost "2"' and "# shorter samples" in path.read_text()
        assert cli("pump-mpc", "init", path).exit_code == 2
        result = await against(r, cli, "check", path)
        assert (result.exit_code, r.server.inner.writes) == (0, 0), result.stdout


async def problems_of(r, cli, *wrong):
    settings = [word for setting in (*r.settings, *wrong) for word in ("--set", setting)]
    result = await against(r, cli, "check", REFERENCE, "--json", *settings)
    return {f["subject"]: f["text"] for f in json.loads(result.stdout)["findings"] if not f["ok"]}


@both_protocols
async def test_check_passes_a_sound_plc_and_writes_nothing(tmp_path, cli, protocol):
    async with rig(tmp_path, protocol=protocol) as r:
        assert (await problems_of(r, cli), r.server.memory.writes) == ({}, 0)


async def test_check_explains_a_wrong_word_order_and_a_reference_taken_for_an_address(tmp_path, cli):
    async with rig(tmp_path, protocol="modbus") as r:
        r.plant.faults.level = lambda level: 2.0
        problems = await problems_of(r, cli, "plc.word_order=little", "plc.tags.heartbeat=holding:40201")
    assert list(problems) == ["plc.tags.level", "plc.tags.heartbeat"]
    assert "plc.word_order" in problems["plc.tags.level"] and '"holding:200"' in problems["plc.tags.heartbeat"]


async def test_browse_and_check_show_how_to_name_an_element(tmp_path, cli):
    async with rig(tmp_path, *(f"pumps[{i}].tags.command=s=Command;index={i}" for i in range(3))) as r:
        r.program.drives[1].command = True
        lines = [line.split() for line in (await against(r, cli, "browse", r.server.plc.endpoint)).stdout.splitlines()]
        assert ['"s=Command;index=1"', "Boolean", "read,", "write", "True"] in lines
        wrong = "pumps[0].tags.command=s=Command[1]", "pumps[1].tags.command=s=Command"
        problems = await problems_of(r, cli, *wrong, "plc.tags.remote=ns=2;s=Command;index=2")
    assert all('"s=Command;index=0"' in problems[f"pumps[{i}].tags.command"] for i in (0, 1))
    assert "is also plc.tags.remote" in problems["pumps[2].tags.command"]


async def test_browse_shows_registers_under_each_decoding_and_counts_the_unmapped(tmp_path, cli):
    async with rig(tmp_path, "plc.word_order=little", protocol="modbus") as r:
        r.plant.faults.level, r.program.heartbeat = lambda level: 2.5, 513
        endpoint = r.server.plc.endpoint
        found = await against(r, cli, "browse", endpoint, "--range", "input:0-4", "--range", "40201", "--json")
        tags = {tag["tag"]: tag for tag in json.loads(found.stdout)["tags"]}
        assert (tags["input:0"]["decoded"]["float32 little"], tags["holding:200"]["value"]) == (2.5, 513)
        shown = await against(r, cli, "browse", endpoint)
        assert ['"coil:10"', "00011", "False"] in [line.split() for line in shown.stdout.splitlines()]
        assert "73 of the 80 addresses could not be read" in shown.stderr and r.server.memory.writes == 0


@pytest.mark.parametrize("text", ["holding:9-3", "holding:0-9999", "words", "40001-30005", "input:70000"])
def test_a_bad_range_is_refused_before_connecting(cli, text):
    result = cli("pump-mpc", "browse", f"modbus://127.0.0.1:{free_port()}", "--range", text)
    assert result.exit_code == 2 and "--range" in result.stderr


async def test_browse_lists_tags_ready_to_paste(tmp_path, cli):
    async with rig(tmp_path) as r:
        lines = [line.split() for line in (await against(r, cli, "browse", r.server.plc.endpoint)).stdout.splitlines()]
        assert ["namespace", "=", '"urn:pump-sim:plc"'] in lines
        assert ['"s=K2.Command"', "Boolean", "read,", "write", "False"] in lines
        found = await against(r, cli, "browse", r.server.plc.endpoint, "--match", "level", "--json")
        assert [tag["tag"] for tag in json.loads(found.stdout)["tags"]] == ["s=R1.Level"]


async def test_check_reports_every_problem_at_once(tmp_path, cli):
    async with rig(tmp_path, read_only_tag="s=K2.Command", slow_tag="s=K3.Running", slow_tag_s=0) as r:
        wrong = ["plc.tags.remote=s=Nope", "pumps[0].tags.running=s=R1.Level", "tariff.spot.file=none.csv"]
        r.plant.faults.level = lambda level: 2000.0
        settings = [word for setting in r.settings + wrong for word in ("--set", setting)]
        result = await asyncio.to_thread(cli, "pump-mpc", "check", REFERENCE, "--json", *settings)
    problems = {f["subject"]: f["text"] for f in json.loads(result.stdout)["findings"] if not f["ok"]}
    expected = {
        "prices": "cannot read",
        "plc.tags.level": "plc.level_unit",
        "plc.tags.remote": "does not exist",
        "plc.tags.plc_heartbeat": "did not change",
        "pumps[0].tags.running": "Boolean",
        "pumps[1].tags.command": "not writable",
        "pumps[2].tags.running": "not readable",
    }
    assert result.exit_code == 2 and list(problems) == list(expected)
    assert all(expected[key] in text for key, text in problems.items())


@pytest.mark.parametrize("command", ["check", "browse"])
def test_an_absent_plc_is_a_failure_not_bad_input(cli, command):
    result = cli("pump-mpc", command, REFERENCE, "--set", f"plc.endpoint=opc.tcp://127.0.0.1:{free_port()}")
    assert result.exit_code == 1 and "refused the connection" in result.output
