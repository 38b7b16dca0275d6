"""The real daemon against node-opcua and jsmodbus, which share no code with asyncua and pymodbus."""

import shutil
from pathlib import Path

import pytest

from controller.config.load import REFERENCE
from tests.processes import Bench, Process, free_port
from tests.rig import MODBUS

SMALL = "reservoir.area=3.5 m2", "reservoir.min_volume=2 m3", "reservoir.max_volume=13 m3", "control.margin=1.5 m3"


def assert_it_held_the_level(daemon):
    """A sample that falls between the link's loss and its alarm has no volume."""
    volumes = [sample["volume_m3"] for sample in daemon.events("sample", mode="mpc") if sample["volume_m3"] is not None]
    assert 2 < min(volumes) < max(volumes) < 13
    assert not daemon.events("alarm raised", alarm="write_failed")


@pytest.mark.system
@pytest.mark.parametrize("security", ["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
def test_closed_loop_through_a_restart_that_moves_the_namespace(tmp_path, cli, security):
    secure, path = security != "none", shutil.copy(REFERENCE, tmp_path / "r1.toml")
    bench = Bench(tmp_path, *SMALL, f"plc.security={security}", *["plc.username=mpc"] * secure, station=path)
    path.with_suffix(".password").write_text("s3cret")

    def plc(padding):
        arguments = bench.endpoint.rpartition(":")[2], tmp_path, padding, "secure" if secure else "open"
        server = Process(tmp_path, shutil.which("node"), Path(__file__).with_name("node") / "plc.js", *arguments)
        server.wait_for("serving")
        return server

    with plc(0) as first:
        for flags in ([], ["--pin"]) if secure else ():
            assert cli("pump-mpc", "cert", path, *flags, *bench.settings).exit_code == 0
        with bench.daemon() as daemon:
            before = first.wait_for("state", following=True, pumping=True)
            first.popen.kill()
            daemon.wait_for("alarm raised", alarm="link_down")
            with plc(3) as second:
                after = second.wait_for("state", following=True, pumping=True)
                samples = len(daemon.events("sample", mode="mpc"))
                daemon.wait_for("sample", samples + 3, mode="mpc")
    assert after["namespace"] == before["namespace"] + 3
    assert_it_held_the_level(daemon)


@pytest.mark.system
@pytest.mark.parametrize("word_order", ["big", "little"])
def test_closed_loop_over_modbus_through_a_restart(tmp_path, cli, word_order):
    port, extra = free_port(), ["plc.tags.following=input:40:bit15", "plc.tags.state=holding:201"]
    bench = Bench(
        tmp_path, *SMALL, *MODBUS, *extra, f"plc.endpoint=modbus://127.0.0.1:{port}", f"plc.word_order={word_order}"
    )

    def plc():
        server = Process(
            tmp_path, shutil.which("node"), Path(__file__).with_name("node") / "modbus.js", port, word_order
        )
        server.wait_for("serving")
        return server

    with plc() as first:
        checked = cli("pump-mpc", "check", bench.station, *bench.settings)
        assert checked.exit_code == 0, checked.output
        with bench.daemon() as daemon:
            first.wait_for("state", following=True, pumping=True, shown=3)
            first.popen.kill()
            daemon.wait_for("alarm raised", alarm="link_down")
            with plc() as second:
                second.wait_for("state", following=True, pumping=True, shown=3)
                samples = len(daemon.events("sample", mode="mpc"))
                daemon.wait_for("sample", samples + 3, mode="mpc")
    assert_it_held_the_level(daemon)
