"""A fit loads only the libraries that it needs, and leaves the others as they are. The rates are synthetic."""

import subprocess
import sys

from support import SHEET

SCRIPT = f"""
import sys, calib
calib.fit("walker", {str(SHEET)!r})
print(sorted({{"arviz", "matplotlib", "pymc", "pytensor"}} & set(sys.modules)))

import arviz
seen_by_nutpie = sys.modules["nutpie.sample"].arviz
print(arviz.__file__ is not None, seen_by_nutpie.from_dict is arviz.from_dict, seen_by_nutpie.ess is arviz.ess)
"""


def test_a_second_fit_loads_neither_the_compiler_nor_the_plots(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIB_CACHE", str(tmp_path))
    for _ in range(2):
        said = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert said.splitlines() == ["[]", "True True True"]
