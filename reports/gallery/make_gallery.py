"""Draw the gallery again from the bundled studies: `make gallery`."""

import shutil
import tempfile
from pathlib import Path

import calib

GALLERY = Path(__file__).parent
FIGURES = {
    "centre-crack": {"failure-curve": "panel-failure-curve", "growth-rates": "growth-data-with-predictive-bands"},
    "pipeline-steel": {"crack-fronts": "pipe-crack-fronts"},
    "aluminium-pitting": {"pit-paths": "plate-sample-paths"},
    "a356": {"s-n-curves": "curve-s-n-curves"},
    "stabiliser": {"propagation-index": "tube-propagation-index-surface"},
}

with tempfile.TemporaryDirectory() as scratch:
    for study, figures in FIGURES.items():
        run = calib.run(study, Path(scratch) / study, report=False)
        files = run.export("png")
        for name, ending in figures.items():
            shutil.copy(next(file for file in files if file.stem.endswith(ending)), GALLERY / f"{name}.png")
        if study == "centre-crack":
            shutil.copy(run.report(), GALLERY / "centre-crack.html")
