"""Draw the gallery again from the bundled studies: `make gallery`."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import calib

GALLERY = Path(__file__).parent
FIGURES = {
    "centre-crack": {"failure-curve": "panel-failure-curve", "growth-rates": "growth-data-with-predictive-bands"},
    "pipeline-steel": {"crack-fronts": "pipe-crack-fronts"},
    "aluminium-pitting": {"pit-paths": "plate-sample-paths"},
    "a356": {"s-n-curves": "curve-s-n-curves"},
    "stabiliser": {"propagation-index": "tube-propagation-index-surface"},
}


def photograph(report):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 720})
        page.goto(report.resolve().as_uri())
        page.screenshot(path=GALLERY / "report.png")


with tempfile.TemporaryDirectory() as scratch:
    for study, figures in FIGURES.items():
        run = calib.run(study, Path(scratch) / study, report=False)
        files = run.export("png")
        for name, ending in figures.items():
            shutil.copy(next(file for file in files if file.stem.endswith(ending)), GALLERY / f"{name}.png")
        if study == "centre-crack":
            photograph(shutil.copy(run.report(), GALLERY / "centre-crack.html"))
