from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_recovers, cli, levels, saved

import calib


def wear(seed, rows=80):
    rng = np.random.default_rng(seed)
    load = rng.uniform(20, 200, rows)
    return pd.DataFrame({"load [MPa]": load, "wear [mm]": 2e-3 * load**1.3 * np.exp(rng.normal(0, 0.1, rows))})


STUDY = """
[fit.pad]
data = "wear.csv"
holdout = {{ fraction = 0.3 }}
{model}

[reliability.pad]
uses = ["pad"]
method = "monte-carlo"
samples = 200_000
inputs = {{ load = "100 MPa", allowed = "1 mm" }}
{failure}
"""


def assert_whole_chain(model, failure, expected):
    saved(wear(0), "wear.csv")
    Path("study.toml").write_text(STUDY.format(model=model, failure=failure))
    run = calib.run("study.toml")
    assert_recovers(run.fits["pad"], A=2e-6, k=1.3, s=0.1)
    draws, (point,) = run.validations["pad"].posterior(), run.results["reliability"]["pad"]["curve"]
    assert (
        abs(point["pf"] - expected(np.log(draws["A"] * 100 ** draws["k"]) + draws["b_m"], draws["s"]).mean())
        < 4 * point["pf_error"]
    )
    assert {"misfit", "coverage", "prior-conflict", "precision"} <= set(levels(run.audit()))
    assert "Data with predictive bands" in (run.path / "report.html").read_text()


def test_a_formula_from_the_study_file():
    model = """model = "formula"
mean = "A * load**k"
response = "wear"
quantity = "depth"
priors = { A = "LogNormal(median=1e-6, sd_log=4)", k = "Normal(mean=1, sd=1)" }"""
    assert_whole_chain(
        model, 'model = "expression"\ng = "allowed - wear"', lambda level, s: stats.norm.sf(np.log(1e-3), level, s)
    )
    assert (
        "no column for k"
        in cli(
            "fit", "formula", "wear.csv", "--set", "mean=A * load**k", "--set", "response=wear", "--prior", "A=1"
        ).err
    )


@pytest.mark.slow
def test_registered_classes():
    @calib.register
    class Wear(calib.Model):
        name = "test-wear"
        response = "wear"
        columns = (calib.Column("load", "MPa", above=0), calib.Column("wear", "m", above=0))
        parameters = (
            calib.Parameter("A", "LogNormal(median=1e-6, sd_log=4)"),
            calib.Parameter("k", "Normal(mean=1, sd=1)"),
        )

        def curve(self, p, d, xp):
            return p["A"] * xp.exp(p["k"] * xp.log(d["load"]))

    @calib.register
    class WornOut(calib.FailureModel):
        name = "test-worn-out"
        inputs = (calib.Input("load", "MPa"), calib.Input("allowed", "m"))

        def margin(self, v):
            return 0.81 * v["allowed"] - v["A"] * v["load"] ** v["k"] * np.exp(v["b_m"])

    assert_whole_chain('model = "test-wear"', 'model = "test-worn-out"', lambda level, s: level > np.log(0.81e-3))
    with pytest.raises(calib.InputError, match="not free"):
        calib.register(type("Taken", (Wear,), {"name": "walker"}))
