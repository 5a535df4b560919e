"""What the tests share. Every data set made here is synthetic."""

import io
import json
import os
import shutil
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from calib.calibration.models import MODELS
from calib.cli.main import main
from calib.tables import reader
from calib.tables.options import Reading

ROOT = Path(__file__).parent.parent
DATA, FIXTURES = ROOT / "data", ROOT / "tests" / "fixtures"
SHEET = DATA / "synthetic_sheet_rates.csv"
PROBLEMS = {problem["name"]: problem for problem in json.loads((FIXTURES / "reliability_problems.json").read_text())}
LIVES = MODELS["sn"].columns
DK, RATE = "dK [MPa*sqrt(m)]", "dadN [m/cycle]"
PANEL = {"a0": "1 mm", "stress_max": "100 MPa", "R": 0.1, "width": "152.4 mm", "K_Ic": "35 MPa*sqrt(m)"}
RANDOM_PANEL = PANEL | {"a0": "LogNormal(mean=1, sd=0.2) mm", "stress_max": "Normal(mean=100, cov=0.05) MPa"}


def awkward(name):
    return FIXTURES / "awkward" / f"synthetic_{name}"


def read_checked(data, wanted=LIVES, **reading):
    return reader.read_checked(data, wanted, Reading.read(reading))


def from_text(text, wanted=LIVES, encoding="utf-8", **reading):
    Path("table.csv").write_bytes(text.encode(encoding))
    return read_checked("table.csv", wanted, **reading)


def warned(table):
    return {finding.code for finding in table.findings if finding.level != "pass"}


def measured(name):
    path = (ROOT / os.environ.get("CALIB_REFERENCE_DATA", "../shared/measured") / name).resolve()
    if not path.is_file():
        pytest.skip(f"{name} is third-party data that is not in the repository; set CALIB_REFERENCE_DATA")
    return path


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        assert self.out, self.err
        return json.loads(self.out, parse_constant=refuse)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())


def results(*arguments):
    """results.json of a command that must succeed."""
    outcome = cli(*arguments, "--json", "--no-report")
    assert outcome.code == 0, outcome.err
    return outcome.json


def levels(findings):
    """The worst level of each code."""
    pairs = [(f["code"], f["level"]) if isinstance(f, dict) else (f.code, f.level) for f in findings]
    return dict(sorted(pairs, key=lambda pair: ["pass", "warn", "fail"].index(pair[1])))


def rates(seed=0, rows=60, C=6e-11, n=3.2, exponent=0.6, s=0.15, ratios=(0.1, 0.3, 0.5), dK=(4, 30)):
    rng = np.random.default_rng(seed)
    K, R = np.exp(rng.uniform(*np.log(dK), rows)), np.resize(ratios, rows)
    rate = C * (K / (1 - R) ** (1 - exponent)) ** n * np.exp(rng.normal(0, s, rows))
    return pd.DataFrame({DK: K, "R": R, RATE: rate})


def saved(frame, name):
    frame.to_csv(name, index=False)
    return Path(name).resolve()


def assert_recovers(fit, **truth):
    """Each true value lies inside the central 99.9% of its posterior, which a sound fit misses once in a thousand."""
    assert fit.status == "ok"
    assert not fit.stats["diverging"].any()
    for name, value in truth.items():
        low, high = np.quantile(fit.draws[name], [0.0005, 0.9995])
        assert low < value < high, (name, low, value, high)


def assert_same_posterior(one, other):
    """Means within four Monte Carlo errors, and standard deviations within four of their own."""
    for name, row in one.items():
        theirs = other[name]
        assert abs(row["mean"] - theirs["mean"]) <= 4 * np.hypot(row["mc_error"], theirs["mc_error"]), name
        draws = min(row["ess_tail"], theirs["ess_tail"], row["ess_bulk"], theirs["ess_bulk"])
        assert row["sd"] == pytest.approx(theirs["sd"], rel=4 * np.sqrt(2 / draws), abs=0), name


def run_jags(model, data, nodes, starts, draws, folder=Path()):
    """Run two chains, and give the CODA index and chain files that JAGS wrote."""
    if not shutil.which("jags"):
        pytest.skip("JAGS is not installed")

    def dump(values):
        return "".join(f'"{k}" <- c({", ".join(map(repr, np.ravel(v).tolist()))})\n' for k, v in values.items())

    (folder / "data.R").write_text(dump(data))
    script = [f'model in "{model}"', 'data in "data.R"', "compile, nchains(2)"]
    for chain in (1, 2):
        generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"start{chain}.R").write_text(dump(starts) + generator)
        script.append(f'parameters in "start{chain}.R", chain({chain})')
    script += [
        "initialize",
        "update 2000",
        *(f"monitor {node}" for node in nodes),
        f"update {draws}",
        "coda *",
        "exit",
    ]
    (folder / "script").write_text("\n".join(script) + "\n")
    done = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "CODAindex.txt", [folder / "CODAchain1.txt", folder / "CODAchain2.txt"]


def trials(seed, cracks, looks=1, s_target=0.0, size50=2.0, slope=3.0, ceiling=1.0):
    """Hits and misses under a logit of ln size, in mm."""
    rng = np.random.default_rng(seed)
    size, effect = 2 * np.exp(rng.uniform(-1.5, 1.8, cracks)), rng.normal(0, s_target, cracks)
    target = np.repeat(np.arange(cracks), looks)
    chance = ceiling / (1 + np.exp(-slope * np.log(size / size50) - effect))[target]
    return pd.DataFrame({"target": target, "size [mm]": size[target], "found": 1 * (rng.random(len(target)) < chance)})


def modified_b31g(D, t, d, L, yield_strength):
    z = L**2 / (D * t)
    M = np.where(z > 50, 3.3 + 0.032 * z, np.sqrt(np.abs(1 + 0.6275 * z - 0.003375 * z**2)))
    return 2 * t / D * (yield_strength + 68.95) * (1 - 0.85 * d / t) / (1 - 0.85 * d / t / M)


def burst_tests(seed, rows, b_m=0.25, s=0.15, slope=0.0, s_source=0.0):
    """Of six sources, scattered about the modified formula."""
    rng, source = np.random.default_rng(seed), np.arange(rows) % 6
    D, t, x, L, strength = rng.uniform([300, 6, 0.2, 50, 350], [900, 12, 0.75, 600, 550], (rows, 5)).T
    errors = b_m + slope * (x - 0.5) + rng.normal(0, s, rows) + rng.normal(0, s_source, 6)[source]
    sizes = {"diameter [mm]": D, "thickness [mm]": t, "depth [mm]": x * t, "length [mm]": L}
    strengths = {"yield_strength [MPa]": strength, "tensile_strength [MPa]": 1.25 * strength}
    pressure = modified_b31g(D, t, x * t, L, strength) * np.exp(errors)
    return pd.DataFrame({"source": source} | sizes | strengths | {"burst_pressure [MPa]": pressure})


def pit_depths(seed, rows, k=0.2, exponent=0.65, s=0.4, of_pH=-0.3, of_bare=0.5):
    """The pH has a mean of 6 and an sd of 1, and a third of the pipes are bare."""
    rng, is_bare = np.random.default_rng(seed), np.arange(rows) % 3 == 0
    years, pH = rng.uniform(3, 50, rows), rng.normal(size=rows)
    pH = (pH - pH.mean()) / pH.std()
    depth = k * years**exponent * np.exp(of_pH * pH + of_bare * is_bare + rng.normal(0, s, rows))
    return pd.DataFrame(
        {"time [year]": years, "depth [mm]": depth, "pH": 6 + pH, "coating": np.where(is_bare, "bare", "tape")}
    )
