"""Figures that a second process draws while the study runs. The rates are synthetic."""

import queue
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest
from support import SHEET

import calib
from calib.core.aside import aside
from calib.reporting import drawn_ahead, fit_figures, page
from calib.reporting.contents import pictures_of
from calib.reporting.drawing import embedded

STUDY = (
    f'[fit.growth]\nmodel = "walker"\ndata = "{SHEET.as_posix()}"\nholdout = {{ by = "specimen", fraction = 0.4 }}\n'
)
STUDY += "[validate.growth]\ns_e = 0.05\n"
STUDY += """[reliability.plate]
model = "crack-growth"
geometry = "infinite-plate"
uses = ["growth"]
at = [7e4, 1e5]
inputs = { a0 = "LogNormal(mean=1, sd=0.2) mm", a_final = "10 mm", stress_max = "100 MPa", R = 0.1 }
"""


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


@pytest.mark.skipif(sys.platform == "win32", reason="there it must wait, to delete the files")
def test_the_caller_goes_on_while_the_second_process_ends(monkeypatch):
    caller_has_gone_on, waits, wait = threading.Event(), queue.Queue(), subprocess.Popen.wait

    def slowly(process):
        waits.put(caller_has_gone_on.wait(60))
        return wait(process)

    monkeypatch.setattr(subprocess.Popen, "wait", slowly)
    with aside(True):
        pass
    caller_has_gone_on.set()
    assert waits.get(timeout=60)


def test_without_a_second_process_nothing_is_done_and_nothing_fails(monkeypatch):
    monkeypatch.setattr(sys, "executable", "absent")
    with aside(True) as give:
        give(partial(Path.touch, Path("done")))
    assert not Path("done").exists()


def test_the_report_is_the_same_whoever_draws_it(monkeypatch):
    Path("study.toml").write_text(STUDY)
    with monkeypatch.context() as patch:
        patch.setattr(drawn_ahead, "PATIENCE", 300)
        patch.setattr(page, "embedded", lambda *_: pytest.fail("it was not drawn ahead"))
        run = calib.run("study.toml", out="run", threads=2)
    assert run.report("again.html").read_bytes() == Path("run/report.html").read_bytes()
    assert [path.name for path in Path().glob(".run*")] == []


def test_a_figure_with_another_stamp_is_not_taken(sheet_checked):
    drawn = drawn_ahead.DrawnAhead(Path("figures"))
    drawn.draw_stored("growth", sheet_checked)
    drawn.finish()
    picture = pictures_of("validation-growth", fit_figures.of_validation(sheet_checked))[0]
    assert drawn.taken(picture, "synthetic data") == embedded(picture, "synthetic data")
    assert drawn.taken(picture, "synthetic data, NOT CONVERGED") is None


def test_the_report_is_whole_when_the_second_process_cannot_start(monkeypatch):
    Path("study.toml").write_text(STUDY)
    monkeypatch.setattr(sys, "executable", "absent")
    run = calib.run("study.toml", out="run", threads=2)
    assert run.report("again.html").read_bytes() == Path("run/report.html").read_bytes()
