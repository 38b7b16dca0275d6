"""Each runs in a fresh interpreter, since the test runner may have threads of its own."""

import os
import subprocess
import sys

import pytest

from tests.plants import ROOT

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is no other core")


def printed(work, body, before=""):
    program = f"""
import os, threading, time
from plant_sim.backtest.other_core import meanwhile
{before}
with meanwhile(lambda: {work}) as result:
    {body}
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT, timeout=60)
    return done.stdout + done.stderr


def test_the_work_is_done_by_another_process():
    assert printed("os.getppid()", "print(result() == os.getpid())") == "True\n"


@pytest.mark.parametrize("work", ["1 / 0", "os._exit(1)"])
def test_work_that_fails_gives_nothing_and_says_nothing(work):
    assert printed(work, "print(result())") == "None\n"


def test_a_process_with_threads_is_not_forked():
    thread = "threading.Thread(target=time.sleep, args=[600], daemon=True).start()"
    assert printed("1", "print(result())", thread) == "None\n"


def test_work_that_is_no_longer_wanted_is_ended():
    assert printed("time.sleep(600)", "print('left')") == "left\n"
