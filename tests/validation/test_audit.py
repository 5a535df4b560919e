"""Each check fires on a run built to have its fault, and on a sound run none fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from exact_risks import lives
from support import DK, RATE, SHEET, cli, levels, rates, results, saved

import calib
from calib.validation.audit import audit_fit

CODES = {
    "convergence",
    "prior-dominated",
    "prior-conflict",
    "misfit",
    "influential",
    "coverage",
    "bias",
    "leakage",
    "extrapolation",
    "precision",
    "integrity",
}
STUDY = """
[fit.growth]
model = "walker"
data = "rates.csv"
holdout = {{ by = "{by}", fraction = 0.3 }}

[reliability.panel]
model = "crack-growth"
geometry = "infinite-plate"
uses = ["growth"]
method = "monte-carlo"
samples = {samples}
at = [1.1e5, 2e5]
inputs = {{ a0 = "{a0}", a_final = "15 mm", stress_max = "100 MPa", R = 0.1 }}
"""


def audited(folder="run"):
    outcome = cli("audit", folder, "--json")
    found = levels(outcome.json["findings"])
    assert outcome.code == ("fail" in found.values())
    return found


def study(by="specimen", samples=200_000, a0="0.8 mm"):
    shutil.copy(SHEET, "rates.csv")
    Path("study.toml").write_text(STUDY.format(by=by, samples=samples, a0=a0))
    results("run", "study.toml", "--out", "run")
    return audited()


def fitted(data, *more):
    results("fit", "walker", saved(data, "rates.csv"), "--out", "run", *more)
    return audited()


def test_a_sound_run_has_every_check_and_no_fail():
    found = study()
    assert set(found) >= CODES
    assert "fail" not in found.values()
    Path("rates.csv").unlink()
    repeated = cli("audit", "run", "--rerun")
    assert (repeated.code, "to the last digit" in repeated.out) == (0, True)


def test_a_fit_that_only_returns_its_prior():
    """As the source paper's Table 3 seems to: an additive scatter several times the rates that it describes."""
    data = rates(rows=30, C=2.88e-10, n=1.785, exponent=0.6473, s=0.5, dK=(5, 15))
    found = fitted(data, "--prior", "al-tamimi-modarres", "--prior", "s=4.99e-7", "--set", "likelihood=normal")
    assert found["prior-dominated"] == "fail"


def test_a_prior_at_odds_with_the_data():
    assert fitted(rates(), "--prior", "n=Normal(mean=2.6, sd=0.03)")["prior-conflict"] == "fail"
    assert fitted(rates(), "--prior", "n=Normal(mean=3, sd=2, upper=3.1)")["prior-conflict"] == "warn"


def test_curvature_changing_scatter_and_an_outlier():
    data = rates(rows=150)
    assert fitted(data.assign(**{RATE: data[RATE] * (1 - 3.9 / data[DK])}))["misfit"] == "fail"
    noise = np.exp(np.random.default_rng(1).normal(0, 1, 150) * 0.5 * np.log(data[DK] / 4))
    assert fitted(data.assign(**{RATE: data[RATE] * noise}))["misfit"] != "pass"
    data.loc[7, RATE] *= 50
    assert fitted(data)["influential"] == "warn"
    assert "rates.csv, line 9." in cli("audit", "run").out


def test_no_validation_and_specimens_on_both_sides():
    assert fitted(rates())["leakage"] == "warn"
    assert study(by="row")["leakage"] == "fail"


@pytest.mark.parametrize(("factor", "bias"), [(2, "fail"), (0.5, "pass")])
def test_coverage_and_the_unsafe_side(factor, bias):
    fitted(rates())
    results("validate", "run", saved(rates(1, C=6e-11 * factor), "new.csv"), "--out", "judged")
    found = audited("judged")
    assert (found["coverage"], found["bias"]) == ("fail", bias)


@pytest.mark.slow
def test_extrapolation_and_precision():
    assert study(a0="0.02 mm")["extrapolation"] == "fail"
    assert study(samples=30, a0="0.6 mm")["precision"] != "pass"


def test_a_fit_that_did_not_converge_marks_all_that_comes_from_it():
    outcome = cli(
        "fit",
        "walker",
        saved(rates(), "rates.csv"),
        "--set",
        "draws=20",
        "--set",
        "tune=10",
        "--out",
        "run",
        "--no-report",
    )
    assert (outcome.code, "NOT CONVERGED" in outcome.out, audited()["convergence"]) == (3, True, "fail")
    Path("later.toml").write_text(
        STUDY[STUDY.index("[reliability") :].format(samples=1000, a0="1 mm").replace('"growth"]', '"run"]')
    )
    later = cli("run", "later.toml", "--json", "--no-report")
    assert (later.code, later.json["reliability"]["panel"]["status"]) == (3, "unconverged")
    judged = cli("validate", "run", saved(rates(1), "new.csv"), "--json", "--no-report")
    assert (judged.code, judged.json["validations"]["walker"]["status"]) == (3, "unconverged")
    assert cli("predict", "run", "new.csv").code == 3


@pytest.mark.parametrize("file", ["inputs/rates.csv", "results.json", "audit.json", "study.toml"])
def test_tampering(file):
    fitted(rates())
    path = Path("run", file)
    path.write_text(
        path.read_text().replace("1", "2", 1)
        if file != "results.json"
        else path.read_text().replace('"rows": 60', '"rows": 61')
    )
    assert audited()["integrity"] == "fail"


def test_a_rerun_sees_through_matching_hashes():
    from calib.core.cache import file_sha256

    fitted(rates())
    copy, manifest = Path("run/inputs/rates.csv"), Path("run/manifest.json")
    old = file_sha256(copy)
    saved(rates(C=7e-11), copy)
    manifest.write_text(manifest.read_text().replace(old, file_sha256(copy)))
    assert (cli("audit", "run").code, cli("audit", "run", "--rerun").code) == (0, 1)


def test_a_curve_beside_all_its_data():
    assert fitted(rates(), "--prior", "C=6e-8", "--prior", "n=3.2", "--prior", "lambda=0.6")["misfit"] == "fail"


def test_clean_small_fits_are_seldom_called_influenced():
    """At a false-alarm rate of 10%, more than 8 of 25 happens once in 2,000."""
    fits = (calib.fit("walker", rates(seed, rows=10), draws=1000) for seed in range(25))
    assert sum(levels(audit_fit(fit))["influential"] != "pass" for fit in fits) <= 8


@pytest.mark.slow
def test_an_honest_run_passes_a_rerun_on_another_processor_with_empty_caches():
    study()
    elsewhere = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": "numba", "CALIB_CACHE": "cache"}
    elsewhere["PYTENSOR_FLAGS"] = f"base_compiledir={Path.cwd() / 'pieces'}"
    command = [sys.executable, "-m", "calib", "audit", "run", "--rerun"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | elsewhere)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_rerun_allows_for_other_draws(monkeypatch):
    """Few lives, a thin validation and a far tail, where other draws move the results most."""
    import nutpie

    saved(lives(1, 10), "lives.csv")
    Path("study.toml").write_text(
        '[fit.lives]\nmodel = "sn"\ndata = "lives.csv"\nholdout = { fraction = 0.3 }\n[reliability.part]\n'
        'model = "fatigue-life"\nuses = ["lives"]\ntarget_pf = [1e-6]\ninputs = { stress = "200 MPa" }\n'
    )
    run, sample = calib.run("study.toml", "run", report=False), nutpie.sample
    for other in (2, 3):
        monkeypatch.setattr(
            nutpie, "sample", lambda *model, other=other, **keys: sample(*model, **keys | {"seed": other})
        )
        finding = run.audit(rerun=True)[-1]
        assert (finding.level, "within Monte Carlo error" in finding.message) == ("pass", True), finding.message
