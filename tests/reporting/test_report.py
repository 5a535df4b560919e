import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import cli, rates, saved

HOSTILE = "=1+1<script>document.title='ran'</script>$x^$\x1b[31m"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    saved(rates(C=3e-12).assign(**{HOSTILE: 1, "heat": "=2+2 $a^$"}), folder / "rates.csv")
    title = HOSTILE.replace("\x1b", "\\u001b")
    (folder / "study.toml").write_text(
        f'title = "{title}"\n[fit.growth]\nmodel = "walker"\ndata = "rates.csv"\nholdout = {{ fraction = 0.3 }}\n'
    )
    outcome = cli("run", folder / "study.toml", "--out", folder / "run")
    assert outcome.code == 0
    return folder / "run", outcome.out


def test_a_users_text_stays_text_in_the_page_and_the_terminal(run):
    assert "<script>" in run[1]
    assert "\x1b" not in run[1]
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto((run[0] / "report.html").as_uri())
        assert page.inner_text("h1").startswith("=1+1<script>")
        assert page.evaluate("document.scripts.length") == 0
        titles = set(page.locator("figure h3").all_text_contents())
        assert titles >= {
            "Data with predictive bands",
            "Prior and posterior",
            "Joint posterior",
            "Traces",
            "Predicted against observed",
        }
        assert titles >= {"Prior predictive check", "Posterior predictive check"}
        assert not page.get_by_alt_text("Traces").is_visible()
        page.emulate_media(media="print")
        assert page.get_by_text("How the columns were read").last.is_visible()
        assert page.pdf().startswith(b"%PDF")


def test_plot_labels_are_not_read_as_mathematics():
    from calib.core.records import Chart, Series
    from calib.reporting.drawing import as_picture, rendered

    picture = as_picture(Chart("", "$x^$ <b>", "", [Series("line", [1, 2], [1, 2])]))
    assert b"$x^$ &lt;b&gt;" in rendered(picture, "svg")


def test_exports_keep_text_inert_and_small_numbers_whole(run):
    for kind in ("csv", "xlsx", "svg", "png"):
        assert cli("export", run[0], "--to", kind, "--out", "out").code == 0
    assert pd.read_csv("out/fit-growth-node-statistics.csv")["mean"][0] == pytest.approx(3e-12, rel=0.4, abs=0)
    assert len(pd.read_csv("out/fit-growth-draws.csv")) == 8000
    assert "'=1+1" in Path("out/fit-growth-how-the-columns-were-read.csv").read_text(encoding="utf-8")
    cells = [
        cell
        for sheet in openpyxl.load_workbook("out/results.xlsx")
        for row in sheet.iter_rows(max_row=20)
        for cell in row
    ]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    assert Path("out/fit-growth-traces.png").read_bytes().startswith(b"\x89PNG")
    assert Path("out/fit-growth-traces.svg").is_file()
    assert "e-12" in run[1]
    assert "e-12" in (run[0] / "report.html").read_text()


def test_report_and_predict_do_not_import_pymc(run):
    saved(rates()[:2], "rows.csv")
    script = f"""
import sys
from calib.cli.main import main
assert main(["report", {str(run[0])!r}]) == main(["predict", {str(run[0])!r}, "rows.csv"]) == 0
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
