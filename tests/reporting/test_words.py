"""Digits, words and the terminal. All data are synthetic."""

import io
import re
import sys
from pathlib import Path

import pytest
from support import DATA, FIXTURES, cli, rates, saved

import calib
from calib.cli.bars import Bars
from calib.core import progress
from calib.core.records import Finding, Sheet
from calib.reporting import digits
from calib.reporting.opening import answers
from calib.reporting.readable import readable

BAR = """
[reliability.bar]
model = "expression"
g = "strength - load"
inputs = { strength = "Normal(mean=45, sd=2) ksi", load = "36 ksi" }
"""


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.00052837, 5e-6, "0.000528"),
        (0.08687, 0.004, "0.087"),
        (0.15, 0.001, "0.150"),
        (1.8899e-5, 1e-9, "1.89e-05"),
        (0.99209, 0.0004, "0.9921"),
        (0.99996, 0.001, "0.99996"),
        (1 - 1e-12, None, ">0.999999"),
        (0.0, 0.0, "0"),
        (1.0, 0.0, "1"),
        (1.0, 1e-4, ">0.999"),
        (None, None, "–"),
    ],
)
def test_a_probability_has_the_digits_that_its_error_allows(value, error, text):
    assert digits.probability(value, error) == text


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (3.20612, 0.0223, "3.206"),
        (6.522e-11, 6.3e-12, "6.52e-11"),
        (0.998, 0.5, "1.00"),
        (3_355_123, 382_600, "3,360,000"),
    ],
)
def test_an_estimate_goes_to_the_second_digit_of_its_spread(value, sd, text):
    assert digits.estimate(value, sd) == text


def test_a_share_is_never_rounded_to_all_or_none():
    assert [digits.share(x) for x in (0.0, 0.00004, 0.073, 0.5, 0.9996, 1.0)] == [
        "0%",
        "0.004%",
        "7.3%",
        "50%",
        "99.96%",
        "100%",
    ]
    assert digits.share(1 - 1e-9) != "100%"


@pytest.mark.parametrize(
    ("message", "value", "threshold", "shown"),
    [
        ("In 100% of parts, typically for 43% of the life.", 0.4253, 0.01, ("43%", "1%")),
        ("The largest sensitivity is 0.088 (shape[234]).", 0.08806, 0.05, ("0.088", "0.05")),
        ("1,632 rates, on lines 15, 16", 1632.0, 0, ("1,632", "0")),
        ("No trend (3 tests, together at the 1% level).", 0.0, 0.25, ("", "")),
        ("Of 3 tests, 1 failed.", 1.3, 1.1, ("", "")),
    ],
)
def test_a_finding_shows_no_figure_but_the_one_that_it_quotes(message, value, threshold, shown):
    assert digits.as_quoted(Finding("code", "warn", message, "", value, threshold)) == shown


def test_a_wide_table_is_laid_on_its_side_and_loses_nothing():
    table = readable(Sheet("Wide", [{f"some_key{i}": i + row for i in range(12)} for row in (0, 100)]))
    assert (list(table.heads), list(table.rows[-1])) == (["Some key0", "0", "100"], ["Some key11", "11", "111"])


def test_a_study_gives_one_screen_and_its_tables_on_request():
    Path("bar.toml").write_text(BAR)
    short, full = (cli("run", "bar.toml", *flag).out for flag in ([], ["--full"]))
    assert len(short.splitlines()) < 12 and "pf_error" not in short and "pf_error" in full
    assert re.search(r"failure probability is 3\.\d+e-06.*Nothing stands against signing.*report.html", short, re.S)
    page = Path("reports/bar/report.html").read_text()
    assert page.index("Normal(mean=45, sd=2) ksi") < page.index('id="audit"')
    assert calib.load("reports/bar").manifest["files"]["results.json"] in page


def test_a_report_says_not_to_sign_what_did_not_converge():
    fit = calib.fit("walker", rates(), draws=20, tune=20)
    assert "Do not sign" in fit.report("fit.html").read_text()


def test_a_run_of_the_first_release_still_shows_its_inputs():
    page = calib.load(FIXTURES / "format-1").report("old.html").read_text()
    assert page.index("Inputs, in working units") < page.index('id="audit"')


def test_a_report_is_kept_only_while_it_and_its_results_are_unchanged():
    saved(rates(), "rates.csv")
    Path("bar.toml").write_text(BAR)
    report = calib.run("bar.toml").path / "report.html"
    first = report.read_text()
    assert "Drawing" not in cli("run", "bar.toml").err
    report.write_text("edited")
    assert "Drawing" in cli("run", "bar.toml").err and report.read_text() == first
    Path("bar.toml").write_text(BAR.replace("36 ksi", "37 ksi"))
    assert "37 ksi" in (calib.run("bar.toml").path / "report.html").read_text()
    report.unlink()
    assert "37 ksi" in (calib.run("bar.toml").path / "report.html").read_text()


def test_each_step_has_one_bar_that_any_console_can_draw(monkeypatch):
    class Console(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", console := Console())
    monkeypatch.setenv("COLUMNS", "50")
    bars = Bars()
    with progress.listening(bars.show):
        for step in ("Fit λ", "Report"):
            with progress.of_step(step):
                progress.tell("A long piece of work " * 5, 0.9)
                progress.tell("Short", 0.1)
    bars.finish()
    written = console.getvalue()
    assert written.isascii() and "\x1b" not in written
    for line, step in zip(written.split("\n")[:-1], ("Fit ?", "Report"), strict=True):
        states, screen = line.split("\r"), ""
        for state in states:
            screen = state + screen[len(state) :]
        assert re.fullmatch(rf"\[#+\] +\d+ s  {re.escape(step)} *", screen) and len(screen) < 50
        assert (filled := [state.count("#") for state in states]) == sorted(filled)


@pytest.mark.parametrize(
    ("evidence", "said"), [("corrected", "is corrected for"), ("fit", "No bias"), ("pooled", "new fit")]
)
def test_the_report_says_which_evidence_the_risk_rests_on(sheet_checked, evidence, said):
    inputs = {"a0": "1 mm", "a_final": "2 mm", "stress_max": "30 MPa", "R": 0.1}
    keys = {"method": "monte-carlo", "samples": 1000, "at": [1e6], "sensitivity": False, "evidence": evidence}
    risk = calib.propagate("crack-growth", geometry="infinite-plate", uses=[sheet_checked], inputs=inputs, **keys)
    assert said in " ".join(answers(risk._view().contents(False).results)[0].assumed)
    (outside,) = (finding for finding in risk.findings if finding.code == "extrapolation")
    assert ("lower dK" in outside.remedy, outside.level, outside.threshold) == (True, "fail", 0.5)


def test_what_the_user_stated_is_not_rounded():
    table = readable(Sheet("Design lives", [{"at [h]": 12345.0, "survival": 0.9987, "credibility": 0.975}]))
    assert list(table.rows[0]) == ["12,345", "99.87%", "97.5%"]


def test_the_audit_fails_a_run_that_rests_on_a_stored_fit_that_did_not_converge():
    calib.fit("sn", DATA / "a356_lives.csv", draws=20, tune=20).save("poor.nc")
    assert cli("plan", "poor.nc", "--no-report").code == 3
    audit = cli("audit", "reports/plan")
    assert (audit.code, "Do not sign" in audit.out) == (1, True)
