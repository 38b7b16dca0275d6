import os
import subprocess
import sys

import pytest

PROGRAM = """
from controller.solver.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def run(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return subprocess.check_output([sys.executable, folder / "program.py"], env=environment, text=True).split()


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [("*.nbi", lambda data: data[:20]), ("*.nbc", lambda data: data[:400] + bytes(800) + data[1200:])],
    ids=["index cut short", "code zeroed"],
)
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, pattern, damage):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert run(tmp_path) == ["42", "0"]
    (file,) = (tmp_path / "cache").rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [run(tmp_path), run(tmp_path)] == [["42", "0"], ["42", "1"]]
