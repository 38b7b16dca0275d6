import asyncio
import json

import pytest

from controller.config.load import REFERENCE
from controller.plc import probe
from tests.plants import station
from tests.processes import free_port
from tests.rig import rig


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
