"""Figures that a second process draws while the study runs. The rates are synthetic."""

import sys
import time
from functools import partial
from pathlib import Path

import pytest
from support import SHEET

import calib
from calib.core.aside import aside
from calib.reporting import drawn_ahead, fit_figures
from calib.reporting.contents import pictures_of
from calib.reporting.drawing import embedded
from calib.studies import ahead

STUDY = (
    f'[fit.growth]\nmodel = "walker"\ndata = "{SHEET.as_posix()}"\nholdout = {{ by = "specimen", fraction = 0.4 }}\n'
)
STUDY += "[validate.growth]\ns_e = 0.05\n"


def wait_for(path):
    for _ in range(3000):
        if path.exists():
            return
        time.sleep(0.1)
    pytest.fail(f"{path} was never made")


def test_work_goes_on_after_some_of_it_fails():
    with aside(True) as give:
        give(partial(Path.read_text, Path("absent")))
        give(partial(Path.touch, Path("done")))
        wait_for(Path("done"))


def test_without_a_second_process_nothing_is_done_and_nothing_fails(monkeypatch):
    monkeypatch.setattr(sys, "executable", "absent")
    with aside(True) as give:
        give(partial(Path.touch, Path("done")))
    assert not Path("done").exists()


def test_the_report_is_the_same_whoever_draws_it(monkeypatch):
    Path("study.toml").write_text(STUDY)
    hand_over = ahead.Ahead.draw

    def patiently(self, files):
        hand_over(self, files)
        self.give(partial(Path.touch, done := Path(Path(files[0]).name).resolve()))
        wait_for(done)

    with monkeypatch.context() as patch:
        patch.setattr(ahead.Ahead, "draw", patiently)
        patch.setattr(drawn_ahead, "embedded", lambda *_: pytest.fail("it was not drawn ahead"))
        run = calib.run("study.toml", out="run", threads=2)
    assert run.report("again.html").read_bytes() == Path("run/report.html").read_bytes()
    assert [path.name for path in Path().glob(".run*")] == []


def test_a_figure_with_another_stamp_is_drawn_again(sheet_checked):
    drawn_ahead.draw_ahead(Path("figures"), "growth", sheet_checked)
    picture = pictures_of("validation-growth", fit_figures.of_validation(sheet_checked))[0]
    stamp = "synthetic data, NOT CONVERGED"
    assert drawn_ahead.taken_or_drawn(Path("figures"), picture, stamp) == embedded(picture, stamp)
    assert embedded(picture, stamp) != embedded(picture, "synthetic data")
