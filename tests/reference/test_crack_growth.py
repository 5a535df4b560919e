"""Published and independently checked results for crack growth, sizing error and model bias."""

from pathlib import Path

import numpy as np
import pytest
from support import DATA, cli, levels, measured, results

import calib

VIRKLER = {"geometry": "centre-crack", "width": "152.4 mm", "stress_max": "60.35 MPa", "R": 0.2}
PANELS = {"a0": "9 mm", "a_final": "49.8 mm", "width": "152.4 mm", "stress_max": "60.35 MPa", "R": 0.2}


def assert_posterior(nodes, **checked):
    for name, (mean, sd) in checked.items():
        assert nodes[name]["mean"] == pytest.approx(mean, abs=0.25 * sd), name
        assert nodes[name]["sd"] == pytest.approx(sd, rel=0.15), name


def test_walker_on_2014_t6():
    nodes = results("fit", "walker", measured("faa_2014-T6.csv"))["fits"]["walker"]["parameters"]
    assert_posterior(nodes, C=(3.64e-11, 2.6e-12), n=(3.585, 0.028), s=(0.141, 0.0065), **{"lambda": (0.595, 0.012)})
    draws = calib.load("reports/walker").fits["walker"].posterior()
    assert np.corrcoef(np.log(draws["C"]), draws["n"])[0, 1] == pytest.approx(-0.96, abs=0.01)


def test_a_study_of_2014_t6_from_the_split_to_a_report():
    text = (
        (DATA.parent / "models" / "centre-crack.toml")
        .read_text()
        .replace("s_e = 0.05", "s_e = 0")
        .replace(" (synthetic data)", "")
    )
    text = text.replace("../data/synthetic_sheet_rates.csv", measured("faa_2014-T6.csv").as_posix())
    Path("study.toml").write_text(
        text.replace('by = "specimen", fraction = 0.4', 'by = "series", groups = [2, 4]').replace(
            "target_pf = [1e-4]", ""
        )
    )
    found = cli("run", "study.toml", "--json").json
    bias = found["validations"]["growth"]["parameters"]
    assert (bias["b_m"]["mean"], bias["s_m"]["mean"]) == pytest.approx((0.066, 0.156), abs=0.0025)
    assert (found["status"], found["synthetic"], found["fits"]["growth"]["rows"]) == ("ok", False, 130)
    assert np.all(np.diff([point["pf"] for point in found["reliability"]["panel"]["curve"]]) > 0)
    assert "Failure curve" in Path("reports/study/report.html").read_text()


def test_table_4():
    fit = results("fit", "sizing", DATA / "synthetic_sizing_pairs.csv")["fits"]["sizing"]
    assert_posterior(fit["parameters"], b=(0.76, 0.14), m=(0.0026, 9.35e-4), s=(0.61, 0.03))
    assert (fit["root_sum_square_percent"], fit["root_mean_square_percent"], fit["reading_error"]) == pytest.approx(
        (14.4, 1.0, 0.91), rel=0.006
    )


def test_table_5():
    nodes = results("fit", "bias", DATA / "synthetic_bias_pairs.csv", "--set", "s_e=0.16")["fits"]["bias"]["parameters"]
    assert_posterior(nodes, b_m=(-0.3014, 0.0588), s_m=(0.5268, 0.0425), F_m=(0.848, 0.4786))
    assert [nodes["F_m"][key] for key in ("q2.5", "median", "q97.5")] == pytest.approx([0.259, 0.742, 2.06], rel=0.04)


def test_walker_on_the_whole_of_7075_fails_the_audit():
    results("fit", "walker", measured("faa_7075-T651.csv"))
    audit = cli("audit", "reports/walker", "--json")
    assert (audit.code, levels(audit.json["findings"])["misfit"]) == (1, "fail")


@pytest.fixture(scope="module")
def panels():
    table = calib.read_table(measured("virkler.csv"))
    odd, even = calib.split(table, by="specimen", groups=range(2, 69, 2))
    return odd, even, even.groupby("specimen")["N [cycles]"].max().to_numpy()


def life_of(used, **keys):
    return calib.propagate(
        "crack-growth",
        geometry="centre-crack",
        uses=[used],
        inputs=PANELS,
        at=[2.5e5],
        method="monte-carlo",
        samples=1000,
        sensitivity=False,
        **keys,
    ).life


def test_handbook_rates_corrected_on_virklers_odd_panels(panels):
    odd, _, lives = panels
    fit = calib.fit("walker", measured("faa_2024-T3.csv"), where="R >= 0 and 2.54e-8 <= dadN <= 2.54e-5")
    checked = calib.validate(fit, calib.reduce(odd, **VIRKLER))
    assert checked.bias.nodes["b_m"]["mean"] == pytest.approx(-0.41, abs=0.02)
    pairs = checked.bias.table
    by_panel = [
        np.log(pairs["observed"][rows] / pairs["predicted"][rows]).mean() for rows in pairs.groups("specimen").values()
    ]
    assert checked.bias.nodes["b_m"]["sd"] == pytest.approx(np.std(by_panel, ddof=1) / 34**0.5, rel=0.1)
    assert life_of(fit)["median"] == pytest.approx(168_000, rel=0.02)
    assert life_of(checked)["median"] == pytest.approx(np.median(lives), rel=0.08)


@pytest.fixture(scope="module")
def paths(panels):
    return calib.fit("crack-path", panels[0], **VIRKLER)


def test_virklers_even_panels_from_the_odd_ones(panels, paths):
    life, lives = life_of(paths), panels[2]
    assert paths.status == "ok"
    assert life["median"] == pytest.approx(np.median(lives), rel=0.03)
    assert 0.055 < life["sd_log"] < 0.10
    assert np.sum((life["q5"] < lives) & (lives < life["q95"])) >= 27
    assert calib.validate(paths, panels[1]).results["coverage_90"] >= 27 / 34


def test_remaining_life_from_20_mm(panels, paths):
    _, even, lives = panels
    found = calib.remaining_life(paths, even[even["a [mm]"] <= 20], a_final="49.8 mm")
    truth = lives - found["cycles"]
    assert truth.between(found["q5"], found["q95"]).sum() >= 27
    assert np.mean(np.abs(found["median"] / truth - 1)) <= 0.07
    assert found.eval("q95 - q5").mean() < found.eval("population_q95 - population_q5").mean()
