"""Installing and starting as a user would, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.plants import ROOT
from tests.processes import Bench, Process

pytestmark = pytest.mark.system
DEPLOY = ROOT / "deploy"


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def assert_the_demo_runs(venv, **environment):
    command = venv / "bin/pump-sim", "demo", "--hours", 3, "--speed", 1e6, "--json"
    demo = call(*command, cwd=venv, env=os.environ | environment)
    assert json.loads(demo.stdout)["mpc"]["energy_kwh"] > 0


def test_from_a_git_url(tmp_path):
    """It borrows these tests' dependencies. The install from wheels shows that the declared ones are enough."""
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path, f"git+{ROOT.as_uri()}")
    where = sys.executable, "-c", "import plant_sim; print(plant_sim.__file__)"
    assert str(tmp_path) in call(*where, cwd="/", env=os.environ | {"PYTHONPATH": str(tmp_path)}).stdout
    assert_the_demo_runs(tmp_path, PYTHONPATH=str(tmp_path))


def test_the_unit_is_hardened():
    report = call("systemd-analyze", "security", "--offline=true", DEPLOY / "pump-mpc@.service").stdout
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.0


def test_from_wheels_with_no_index_then_unprivileged_read_only_and_with_a_damaged_cache():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        root, python = Path(name), {"PYTHON": "/usr/bin/python3"}
        root.chmod(0o755)
        call(DEPLOY / "install.sh", "--bundle", root / "bundle", env=os.environ | python)
        call(
            root / "bundle/install.sh",
            env=python | {"ROOT": name, "PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull},
        )
        venv, unit = root / "opt/pump-mpc", root / "etc/systemd/system/pump-mpc@.service"
        unit.write_text(unit.read_text().replace("/opt/pump-mpc", str(venv)))
        verdict = call("systemd-analyze", "verify", "--recursive-errors=no", unit.with_name("pump-mpc@r1.service"))
        assert not verdict.stderr

        writable = root / "var"
        writable.mkdir()
        writable.chmod(0o777)
        bench = Bench(writable, station=shutil.copy(ROOT / "controller/config/reference.toml", root / "etc/pump-mpc"))
        nobody = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}

        def takes_control(**environment):
            arguments = "run", bench.station, "--state-dir", writable / "state", *bench.settings
            environment = {"HOME": "/nonexistent", "XDG_CACHE_HOME": "/nonexistent"} | environment
            with Process(writable, venv / "bin/pump-mpc", *arguments, env=environment, cwd="/", **nobody) as daemon:
                return daemon.wait_for("in control", mode="mpc") and not daemon.events("alarm raised")

        cache = writable / "cache"
        assert_the_demo_runs(venv, NUMBA_CACHE_DIR=str(cache))
        call("chmod", "-R", "a+rwX", cache)
        cached = list(cache.rglob("*.nb?"))
        for file in cached:
            file.write_bytes(file.read_bytes()[:100])
        with bench.serve():
            assert takes_control()
            assert cached and takes_control(NUMBA_CACHE_DIR=str(cache))


def test_prometheus_accepts_the_alert_rules():
    assert "5 rules found" in call("promtool", "check", "rules", DEPLOY / "alerts.yml").stdout
