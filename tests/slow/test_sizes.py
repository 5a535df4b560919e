"""Memory at the sizes that the manual promises. Each case runs in a process of its own, and prints its figures."""

import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow

CASES = {
    "1e8 samples": """
inputs = {"a0": "LogNormal(mean=1, sd=0.2) mm", "stress_max": "Normal(mean=100, sd=5) MPa", "R": 0, "a_final": "9 mm"}
calib.propagate("crack-growth", geometry="infinite-plate", inputs=inputs | {"C": 1e-10, "n": 3}, at=[6e4, 8e4],
                method="monte-carlo", samples=10**8)
""",
    "elements": """
rng = np.random.default_rng(0)
stresses = {f"{name} [MPa]": rng.uniform(0, 450, SIZE) for name in ("sxx", "syy", "sxy")}
pd.DataFrame({"area [mm^2]": 0.5, **stresses}).to_csv("elements.csv", index=False)
fits = [calib.fit("el-haddad", DATA / "synthetic_notched_specimens.csv", draws=250),
        calib.fit("defect-peaks", DATA / "synthetic_surface_defects.csv", threshold="11.5 um", inspected="0.03 m^2",
                  draws=250)]
began = time.perf_counter()
calib.propagate("weakest-link", uses=fits, elements="elements.csv")
""",
    "to_arviz": """
fit = calib.fit("walker", rates(rows=SIZE))
began = time.perf_counter()
fit.to_arviz()
""",
    "history": """
rng = np.random.default_rng(0)
with open("record.csv", "w") as file:
    file.write("time [s],stress [MPa]\\n")
    for start in range(0, SIZE, 100_000):
        columns = {"time": np.arange(start, start + 100_000) / 100, "stress": rng.normal(20, 9, 100_000).round(3)}
        pd.DataFrame(columns).to_csv(file, header=False, index=False)
began = time.perf_counter()
inputs = {"a0": "1 mm", "a_final": "9 mm", "C": 1e-11, "n": 3}
calib.propagate("crack-growth", geometry="infinite-plate", history="record.csv", inputs=inputs)
""",
    "rows": """
calib.fit("walker", rates())
saved(rates(rows=SIZE), "rates.csv")
began = time.perf_counter()
results("fit", "walker", "rates.csv")
""",
}
SCRIPT = """
import resource, time, numpy as np, pandas as pd, calib
from support import DATA, rates, results, saved
SIZE, began = {size}, time.perf_counter()
{case}
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


@pytest.mark.parametrize(
    ("case", "size"),
    [
        ("1e8 samples", 0),
        ("elements", 10**4),
        ("elements", 10**5),
        ("rows", 10**4),
        ("rows", 10**5),
        ("to_arviz", 10**4),
        ("history", 10**6),
        ("history", 10**7),
    ],
)
def test_memory_stays_within_its_limit(case, size, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(size=size, case=CASES[case])], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    seconds, megabytes = map(float, done.stdout.split())
    print(f"| {case} {size or ''} | {seconds:.1f} s | {megabytes:.0f} MB |")
    assert megabytes < (2000 if case == "history" else 1000)
