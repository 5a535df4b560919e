"""Compiled code on disk changes how long a fit takes, and nothing else."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import DATA

SCRIPT = f"""
import calib
print(calib.fit("sn", {str(DATA / "a356_lives.csv")!r}).posterior().sum().tolist())
inputs = {{"a0": "1 mm", "a_final": "9 mm", "stress_max": "100 MPa", "R": 0, "C": 1e-11, "n": 3}}
print(calib.propagate("crack-growth", geometry="infinite-plate", inputs=inputs).life["median"])
"""


@pytest.mark.slow
def test_cold_warm_and_damaged_caches_give_the_same_draws(tmp_path):
    folders = {
        "CALIB_CACHE": "calib",
        "NUMBA_CACHE_DIR": "numba",
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}/pieces",
    }

    def output():
        done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=os.environ | folders)
        assert done.returncode == 0, done.stderr
        return done.stdout

    cold = output()
    assert output() == cold
    for index in Path().rglob("*.nbi"):
        index.write_bytes(b"")
    assert output() == cold
    mended = list(Path("numba").rglob("*.nbi"))
    assert mended and all(index.stat().st_size for index in mended)
