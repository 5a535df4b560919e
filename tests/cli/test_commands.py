import io
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import DATA, SHEET, awkward, cli, rates, results, saved

from calib.calibration.models import MODELS
from calib.reliability.failures import FAILURES


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["walker", awkward("rates_no_units.csv")], r"rates_no_units.csv.*dK, dadN.*--unit"),
        (["walker", awkward("rates_negative.csv")], r"rates_negative.csv, line 10, column 'dadN.*--where"),
        (["walker", awkward("rates_one_ratio.csv")], r"one load ratio.*paris"),
        (["sn", awkward("lives_inverted_flag.csv")], r"looks inverted.*failed=Censored"),
        (["walker", DATA / "a356_lives.csv"], r"a356_lives.csv has no column for dK, R, dadN.*--column"),
        (["walker", "high.csv"], r"high.csv, line 4, column 'R'.*below 1.*Correct it"),
        (["walker", "missing.csv"], "missing.csv is not a file"),
        (["walkr", SHEET], "Did you mean 'walker'"),
        (["walker", SHEET, "--set", "likelyhood=normal"], "Did you mean 'likelihood'"),
        (["walker", SHEET, "--prior", "m=3"], "unknown parameter"),
        (["walker", SHEET, "--prior", "n=Normal(3, 1)"], "name=number"),
        (["walker", SHEET, "--prior", "C=Normal(mean=1, sd=1) in/cycle"], "depends on the exponents"),
        (["walker", SHEET, "--where", "ratio > 0"], "unknown name"),
        (["walker", SHEET, "--unit", "dK"], "NAME=VALUE"),
        (["walker", SHEET, "--seed", "-1"], "seed"),
        (["walker", SHEET, "--set", "draws=1e9"], "at most"),
    ],
)
def test_bad_input_exits_2_with_the_place_and_the_remedy(arguments, said):
    saved(rates().assign(R=[0.1, 0.2, 1.0] + [0.3] * 57), "high.csv")
    outcome = cli("fit", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert re.search(said, outcome.err), outcome.err
    assert not list(Path().glob("reports/*"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            '[fit.a]\nmodel = "walker"\ndata = "x.csv"\nholdot = {}',
            r"study.toml, \[fit.a\]: unknown key 'holdot'. Did you mean 'holdout'",
        ),
        ('[fit.a]\nmodle = "walker"', "Did you mean 'model'"),
        ('[fits.a]\nmodel = "walker"', "Did you mean 'fit'"),
        ('[fit]\nmodel = "walker"', "needs a name"),
        ("[fit.a]\nmodel = walker", r"study.toml: not valid TOML.*line 2"),
        ('[reliability.a]\nmodel = "crack-growth"\ngeometry = "center-crack"', "Did you mean 'centre-crack'"),
        ('[reliability.a]\nmodel = "expression"\ng = "x"\nuses = ["b"]', "unknown fit 'b'"),
        ('[reliability.a]\nmodel = "expression"\ng = "x"\nsamples = 1e12', "at most"),
        ("[validate.a]", "unknown fit 'a'"),
        ("", "no steps"),
    ],
)
def test_errors_in_a_study(text, said):
    Path("study.toml").write_text(text)
    outcome = cli("run", "study.toml")
    assert outcome.code == 2
    assert re.search(said, outcome.err), outcome.err


def test_fit_prints_the_node_table_and_how_the_columns_were_read():
    outcome = cli("fit", "walker", awkward("rates_newton_mm.csv"), "--no-report")
    assert re.search(r"node +mean +sd +MC error +2.5% +median +97.5% +R-hat +ESS", outcome.out)
    assert re.search(r"ΔK \(N/mm\^1.5\) +dK +MPa\*sqrt\(m\) +0.03162", outcome.out)
    assert "Sampling" in outcome.err
    assert sorted(path.name for path in Path("reports/walker").rglob("*.*")) == [
        *(
            "audit.json",
            "fit.walker.json",
            "manifest.json",
            "results.json",
            "study.toml",
            "synthetic_rates_newton_mm.csv",
            "walker.nc",
        )
    ]


def test_a_row_is_dropped_only_on_request():
    assert (
        results("fit", "walker", awkward("rates_negative.csv"), "--where", "dadN > 0")["fits"]["walker"]["rows"] == 23
    )


def test_predict_applies_the_runs_validation_unless_told_not_to():
    results("fit", "walker", saved(rates(), "rates.csv"), "--out", "fit")
    bias = results("validate", "fit", saved(rates(1, C=9e-11), "new.csv"), "--out", "judged")["validations"]["walker"][
        "parameters"
    ]["b_m"]
    corrected, plain = (
        pd.read_csv(io.StringIO(cli("predict", "judged", "new.csv", *flag).out)) for flag in ([], ["--no-bias"])
    )
    assert (corrected["median"] / plain["median"]).median() == pytest.approx(2.71828 ** bias["mean"], rel=0.005)
    assert (corrected["bias_corrected"].all(), plain["bias_corrected"].any()) == (True, False)
    assert cli("predict", "fit", "new.csv", "--out", "new.csv").code == 2


def test_update_says_first_whether_the_new_data_agree():
    results("fit", "walker", saved(rates(), "rates.csv"))
    out = cli("fit", "walker", saved(rates(1, C=1.2e-10), "new.csv"), "--update", "reports/walker", "--no-report").out
    assert out.index("DO NOT AGREE") < out.index("Node statistics") < out.index("Moved")


def test_reduce_writes_a_table_that_fit_reads():
    loading = ("--set", "geometry=infinite-plate", "--set", "stress_max=50 MPa", "--set", "R=0")
    assert cli("reduce", DATA / "alloy_a_paths.csv", *loading, "--out", "rates.csv").code == 0
    assert results("fit", "paris", "rates.csv", "--set", "specimens=false")["fits"]["paris"]["rows"] == 262 - 21


@pytest.mark.parametrize("name", [*MODELS, *FAILURES, "fit", "reliability", "reduce", "validate", "plan", "compare"])
def test_models_describes_each_entry(name):
    outcome = cli("models", name)
    assert outcome.code == 0
    assert "meaning" in outcome.out


def test_help_the_catalogue_and_a_bad_study_import_nothing_heavy():
    Path("study.toml").write_text('[fit.a]\nmodel = "walker"\nprior = 1')
    script = """
import sys
from calib.cli.main import main
assert [main(arguments) for arguments in ([], ["models"], ["models", "walker"], ["run", "study.toml"])] == [0, 0, 0, 2]
print(sorted({"pymc", "scipy", "pandas", "numba", "matplotlib", "pint"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("[]\n")
