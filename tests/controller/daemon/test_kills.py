"""`pump-mpc run`, killed at random moments, against `pump-sim serve` in real time."""

import contextlib
import math
import multiprocessing
import random
import time
from datetime import datetime
from itertools import pairwise

import pytest

from controller.errors import InputError
from controller.history import store
from tests.processes import Bench, until

# A tank that one pump empties, and the inflow refills, in about five seconds; and a PLC that outwaits a restart.
SMALL = "reservoir.area=3 m2", "reservoir.min_volume=2 m3", "reservoir.max_volume=9 m3", "reservoir.inflow=31 ML/day"
CONTROL = "control.margin=3.2 m3", "control.horizon=1 min", "control.start_cost=0", "plc.fallback_after=60 s"


@pytest.mark.system
def test_fifty_kills_lose_no_committed_sample_and_neither_bump_a_pump_nor_cut_a_rest(tmp_path):
    bench, rng = Bench(tmp_path, *SMALL, *CONTROL, "pumps[].min_rest=4 s"), random.Random(0)
    arguments = ["run", str(bench.station), "--state-dir", str(tmp_path / "state"), *bench.settings]
    program = f"from controller.cli.app import app; app({arguments!r})"
    # Each is forked from a process that has loaded the solver, which would otherwise take most of the time.
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["tests.controller.daemon.preloaded"])

    def made():
        with contextlib.suppress(InputError), store.reading(tmp_path / "state"):
            return True
        return False

    def stored():
        with store.reading(tmp_path / "state") as database:
            assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            return [(step.sample, step.inputs) for step in store.read_steps(database, 0, math.inf)]

    # The PLC is not told of the rest time, so only the daemon can keep it.
    with bench.serve("--set", "pumps[].min_rest=0 s", "--volume", "5.5 m3") as plc:
        committed = []
        for _ in range(50):
            daemon = processes.Process(target=exec, args=(program,), daemon=True)
            daemon.start()
            until(made)
            until(lambda: len(stored()) > len(committed))  # noqa: B023
            time.sleep(rng.uniform(0, 0.6))  # the random moment
            committed = stored()
            daemon.kill()
            daemon.join()
            assert daemon.exitcode == -9 and stored()[: len(committed)] == committed
        changes = [{"running": []}, *plc.events("following the daemon")]

    takeovers = [sample for sample, _ in committed if sample.trigger == "taking over"]
    assert len(takeovers) > 20 and len(changes) > 8
    for sample in takeovers:  # none swaps one pump for another
        assert not {("1", "0"), ("0", "1")} <= set(zip(sample.running, sample.wanted, strict=True))
    for i, pump in enumerate(("K1", "K2", "K3")):
        switched = [b for a, b in pairwise(changes) if (pump in a["running"]) != (pump in b["running"])]
        times = [datetime.fromisoformat(change["timestamp"]).timestamp() for change in switched]
        assert all(start - stop >= 3.9 for stop, start in zip(times[1::2], times[2::2], strict=False))
        for sample, inputs in committed:  # a restart never credits a motor with more time than it has served
            motor, past = inputs.state.motors[i], [t for t in times if t < sample.utc_s]
            if past and motor.running == bool(len(past) % 2):
                assert motor.served_s(inputs.now.steady_s) <= sample.utc_s - past[-1] + 1
