import csv
import json

import pytest

from controller.config.load import REFERENCE
from tests.rig import rig


@pytest.mark.slow
async def test_an_export_is_a_backtests_inflow_and_keeps_names_as_text(tmp_path, cli, monkeypatch):
    async with rig(tmp_path, "pumps[0].name==2+2") as r:
        r.wire_directly(monkeypatch)
        r.plant.faults.extra_inflow_m3s = 0.05
        (await r.polls(720)).plant.faults.out_of_auto = {0}
        await r.polls(725)
    export = "pump-mpc", "export", REFERENCE, "--state-dir", tmp_path / "state"
    assert cli(*export, "-o", tmp_path / "out.csv").exit_code == 0
    cells = [
        cell
        for text in (cli(*export).stdout, cli(*export, "--alarms").stdout)
        for row in csv.reader(text.splitlines())
        for cell in row
    ]
    assert "'=2+2" in cells and not any(cell.startswith("=") for cell in cells)

    backtest = "pump-sim", "backtest", REFERENCE, "--start", "2025-06-01T11:00", "--days", 1, "--json"
    mpc = json.loads(cli(*backtest, "--inflow", tmp_path / "out.csv", "--outflow", tmp_path / "out.csv").stdout)["mpc"]
    arrived = mpc["final_volume_m3"] - 400 + mpc["energy_kwh"] / 300 * 22_000 / 24
    assert arrived == pytest.approx(25_000 + 0.05 * 86_400, rel=0.01)


def test_no_history_is_bad_input(tmp_path, cli):
    result = cli("pump-mpc", "export", REFERENCE, "--state-dir", tmp_path)
    assert result.exit_code == 2 and "--state-dir" in result.stderr
