"""Every bundled study runs, gives what its paper or its truth says, and has a report that shows in a browser."""

import json
import re
import shutil
import subprocess
import sys
from functools import cache

import jsonschema
import numpy as np
import pytest
import recorded
import schema
from playwright.sync_api import sync_playwright
from scipy import stats
from support import DATA, FIXTURES, ROOT, cli, levels

import calib
from calib.studies.agreement import differing

NAMES = sorted(path.stem for path in (ROOT / "models").glob("*.toml"))
LONG = ("alloy-a", "corrosion", "fastener-hole", "fatigue-lives", "pressure-pipe")
every_study = pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] if x in LONG else []) for x in NAMES]
)
KEY = re.compile(r"^(pf|q\d|loo|elpd|sd_|life_)|_error")


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    return cache(lambda name: calib.run(name, tmp_path_factory.mktemp("runs") / name))


@every_study
def test_it_runs_soundly_to_a_report(ran, name):
    run = ran(name)
    assert (run.status, [finding for finding in run.audit() if finding.level == "fail"]) == ("ok", [])
    assert all(fit["divergences"] == 0 for fit in run.results["fits"].values())
    assert run.results["synthetic"] == (name not in ("a356", "alloy-a", "aluminium-pitting"))
    for risk in run.results["reliability"].values():
        assert np.all(np.diff([0] + [point["pf"] for point in risk["curve"]]) > 0)
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((run.path / "report.html").as_uri())
        assert "failure probability" in page.inner_text(".answer")
        for first in (".verdict", ".headline", ".assumed li", ".opening td", ".opening img"):
            assert page.locator(first).first.bounding_box()["y"] < 700, first
        assert [head for head in page.locator("section > div th").all_inner_texts() if KEY.search(head)] == []
        assert ("Synthetic data" in page.inner_text("body")) == run.results["synthetic"]
        assert page.evaluate(
            "document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)"
        )
        page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
        for media, width in (("screen", 1280), ("screen", 1001), ("screen", 360), ("print", 703)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), (media, width)
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


@every_study
def test_it_gives_its_recorded_results_in_the_published_layout(ran, name):
    results, before = ran(name).results, json.loads(recorded.FILE.read_text())[name]
    jsonschema.validate(results, json.loads(schema.FILE.read_text()))
    assert list(differing(overlaid(results, before), results)) == []


def overlaid(whole, some):
    if isinstance(some, dict):
        return whole | {key: overlaid(whole[key], value) for key, value in some.items()}
    return [overlaid(*pair) for pair in zip(whole, some, strict=True)] if isinstance(some, list) else some


def test_the_schema_is_current_and_holds_for_the_first_release():
    assert json.loads(schema.FILE.read_text()) == schema.schema(), "run make schema"
    jsonschema.validate(calib.load(FIXTURES / "format-1").results, schema.schema())


def test_pipeline_steel_is_the_papers_workflow(ran):
    found = ran("pipeline-steel").results
    assert (ran("pipeline-steel").path / "report.html").stat().st_size < 2_500_000
    assert list(found["fits"]) == ["readings", "growth", "phases-before", "phases-after"]
    for name, value in {"C": 2.88e-10, "n": 1.785, "lambda": 0.6473}.items():
        assert (
            found["fits"]["growth"]["parameters"][name]["q2.5"]
            < value
            < found["fits"]["growth"]["parameters"][name]["q97.5"]
        )
    assert found["validations"]["growth"]["s_e"] == pytest.approx(2**0.5 * 0.9 / 40, rel=0.15)
    assert found["reliability"]["pipe"]["bias_corrected"] == ["before", "after"]
    assert np.all(np.diff([event["median"] for event in found["reliability"]["pipe"]["events"]]) > 0)


def test_xie_and_huangs_table_3(ran):
    found = ran("aluminium-pitting").results
    assert "fitted to its Table 3" in found["note"]
    plate = found["reliability"]["plate"]
    assert [1 - point["pf"] for point in plate["curve"]] == pytest.approx(
        [0.99815, 0.99113, 0.97036, 0.93395, 0.88074, 0.81476], abs=0.003
    )
    form, sorm = ([row for row in plate["methods"] if row["method"] == method] for method in ("form", "sorm"))
    assert [row["beta"] for row in form] == pytest.approx([2.8885, 2.3399, 1.8882, 1.5052, 1.1732, 0.8805], abs=0.005)
    assert [row["reliability"] for row in sorm] == pytest.approx(
        [0.99815, 0.99066, 0.97120, 0.93502, 0.88118, 0.81241], abs=3e-4
    )
    assert max(row["evaluations_to_design_point"] for row in form) <= 100
    (early,) = found["reliability"]["early"]["curve"]
    assert (early["pf"], early["beta_form"]) == (pytest.approx(1.10e-9, rel=0.02), pytest.approx(5.958, abs=0.005))


@pytest.mark.slow
def test_alloy_a_is_consistent_with_12_of_21(ran):
    point = ran("alloy-a").results["reliability"]["specimen"]["curve"][-1]
    assert point["at"] == 120_000
    assert point["pf_low"] < 12 / 21 < point["pf_high"]
    assert stats.binomtest(12, 21, point["pf"]).pvalue > 0.1


def test_raju_and_others_tables_3_4_and_6(ran):
    found = ran("a356").results
    table_3 = {
        key: [row[key] for row in found["fits"]["levels"]["levels"]] for key in ("scale_ml", "shape_ml", "shape_ranks")
    }
    assert table_3["scale_ml"] == pytest.approx([3_342_140, 1_067_077, 303_097, 125_450, 63_055, 25_891], rel=1e-4)
    assert table_3["shape_ml"] == pytest.approx([4.36, 3.32, 2.86, 2.79, 4.40, 18.24], abs=0.0051)
    assert table_3["shape_ranks"] == pytest.approx([3.22, 3.27, 1.95, 1.91, 2.77, 7.00], abs=0.0051)
    paper = {
        key: [row[f"{key}_printed"] for row in found["plans"]["curve"]["paper"]]
        for key in ("epsilon", "d", "mu_x", "phi")
    }
    assert paper["epsilon"] == pytest.approx(
        [3.29, 3.05, 3.33] * 3 + [3.08, 2.87, 3.14] * 2 + [2.6, 2.45, 2.7], abs=0.04
    )
    assert paper["d"] == pytest.approx(
        [0.36, -0.32, -0.41] * 3 + [0.36, -0.28, -0.34] * 2 + [0.36, -0.15, -0.11], abs=0.04
    )
    mu_x = [
        14.88,
        14.99,
        15.03,
        13.73,
        13.88,
        13.94,
        12.39,
        12.57,
        12.63,
        11.51,
        11.71,
        11.78,
        10.89,
        11.02,
        11.06,
        10.1,
        10.13,
        10.15,
    ]
    assert paper["mu_x"] == pytest.approx(mu_x, abs=0.04)
    assert paper["phi"] == pytest.approx(
        np.array([15, 15, 15, 22, 21, 21, 28, 27, 27, 31, 30, 30, 21, 20, 20, 5, 5, 5]) / 1000, abs=0.001
    )


def test_q_beats_c_star_on_the_same_rates(ran):
    first, second = ran("creep-304").results["comparisons"]["laws"]["ranking"]
    assert first["fit"] == "q"
    assert second["loo_behind"] > 2 * second["loo_behind_error"]


def test_stabiliser_has_no_warning_but_for_validation(ran):
    assert levels(ran("stabiliser").findings) == {"leakage": "warn"}


def test_new_copies_a_study_with_its_data(tmp_path):
    assert cli("new", "stabiliser", "mine").code == 0
    assert len(list((tmp_path / "mine" / "data").glob("*.csv"))) == 4
    assert "../" not in (tmp_path / "mine" / "stabiliser.toml").read_text()
    assert cli("new", "stabiliser", "mine").code == 2


def test_the_synthetic_files_come_from_their_script(tmp_path):
    subprocess.run([sys.executable, DATA / "make_synthetic.py", tmp_path], check=True)
    for path in tmp_path.glob("*.csv"):
        made, kept = (calib.read_table(file).select_dtypes("number") for file in (path, DATA / path.name))
        np.testing.assert_allclose(made, kept, rtol=1e-4, atol=1e-9)
