import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from support import FIXTURES, cli, levels, rates, results, saved

import calib
from calib.studies import staging

QUICK = (
    '[reliability.quick]\nmodel = "expression"\ng = "2 - x"\nmethod = "form"\ninputs = { x = "Normal(mean=0, sd=1)" }\n'
)
ENDLESS = QUICK.replace("quick", "endless").replace('"form"', '"monte-carlo"\nsamples = 10_000_000_000')
FIT = '[fit.growth]\nmodel = "walker"\ndata = "rates.csv"\n'


def run(text, *more):
    Path("study.toml").write_text(text)
    return cli("run", "study.toml", "--out", "run", "--no-report", *more)


def started(name, text):
    Path(name).write_text(text)
    command = [sys.executable, "-m", "calib", "run", name, "--out", "run", "--no-report"]
    # A shell's background job ignores Ctrl-C, and its children would too.
    heed_interrupts = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts
    )


def contents(folder="run"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_only_steps_whose_inputs_changed_are_run_again():
    saved(rates(), "rates.csv")
    first = run(FIT + QUICK, "--json")
    again = run(FIT + QUICK, "--json")
    assert (again.out, again.err.count("Reusing")) == (first.out, 2)
    assert "Reusing fit" in (changed := run(FIT + QUICK.replace("2 - x", "3 - x")).err)
    assert "Reusing reliability" not in changed
    saved(rates(1), "rates.csv")
    assert "Reusing fit" not in run(FIT + QUICK).err
    Path("run/fits/growth.nc").write_bytes(b"damaged")
    assert "Reusing fit" not in run(FIT + QUICK).err
    assert "Reusing" not in run(FIT + QUICK, "--fresh").err


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_kill_leaves_the_earlier_run_whole_and_its_own_steps_for_reuse(how):
    run(QUICK)
    before, changed = contents(), QUICK.replace("2 - x", "3 - x")
    with started("long.toml", changed + ENDLESS) as process:
        next(line for line in process.stderr if "Monte Carlo" in line)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert contents() == before
    assert "Reusing reliability quick" in run(changed).err
    assert sorted(os.listdir()) == ["long.toml", "run", "study.toml"]


def test_a_full_disk_at_any_write_leaves_the_earlier_run_whole(monkeypatch):
    saved(rates(), "rates.csv")
    run(QUICK)
    before, real_open, room = contents(), Path.open, 0

    def open_until_full(path, mode="r", *rest, **keys):
        nonlocal left
        if "w" in mode and "partial" in str(path) and (left := left - 1) < 0:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return real_open(path, mode, *rest, **keys)

    monkeypatch.setattr(Path, "open", open_until_full)
    while True:
        left, room = room, room + 1
        if (outcome := run(FIT + "draws = 500\n" + QUICK)).code == 0:
            break
        assert (outcome.code, "No space left" in outcome.err, contents()) == (2, True, before)
    assert room > 8


def test_without_an_atomic_swap_a_kill_between_the_renames_is_mended(monkeypatch):
    monkeypatch.setattr(staging, "_exchange", lambda one, other: False)
    run(QUICK)
    assert run(QUICK.replace("2 - x", "3 - x")).code == 0
    before = contents()
    (shelf := Path(".run.partial-killed")).mkdir()
    (shelf / "alive.lock").touch()
    Path("run").rename(shelf / "earlier")
    assert run(QUICK.replace("2 - x", "y")).code == 2
    assert contents() == before


def test_two_runs_aimed_at_one_folder_do_not_mix():
    processes = [started(f"{name}.toml", QUICK.replace("quick", name)) for name in ("one", "two")]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    (winner,) = calib.load("run").results["reliability"]
    assert os.listdir("run/steps") == [f"reliability.{winner}.json"]
    assert cli("audit", "run").code == 0


def test_a_folder_that_is_not_a_run_is_never_replaced_and_a_users_files_are_kept():
    Path("run").mkdir()
    Path("run/results.json").write_text("mine")
    assert (run(QUICK).code, Path("run/results.json").read_text()) == (2, "mine")
    shutil.rmtree("run")
    run(QUICK)
    Path("run/notes.txt").write_text("mine")
    assert (run(QUICK, "--fresh").code, Path("run/notes.txt").read_text()) == (0, "mine")


def test_someone_elses_study_or_run_writes_nowhere_else(tmp_path):
    assert "cannot name a step" in run(QUICK.replace("quick", '"../../outside"')).err
    run(QUICK)
    (outside := tmp_path / "outside").mkdir()
    (outside / "kept").write_text("mine")
    Path("run/report.html").symlink_to(outside / "kept")
    Path("run/export").symlink_to(outside)
    assert (cli("report", "run").code, cli("export", "run", "--to", "csv").code) == (0, 2)
    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest["steps"]["steps/reliability.quick.json"]["files"].append("../outside/quick")
    Path("run/manifest.json").write_text(json.dumps(manifest))
    assert run(QUICK).code == 0
    assert contents(outside) == {outside / "kept": b"mine"}


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("manifest.json", '{"kind": "calib run", "format": 2}', "Upgrade"),
        ("results.json", "{", "damaged"),
        ("results.json", "{}", "damaged"),
    ],
)
def test_a_newer_or_damaged_run(file, text, said):
    run(QUICK)
    Path("run", file).write_text(text)
    outcome = cli("report", "run")
    assert (outcome.code, said in outcome.err) == (2, True)


def test_a_run_of_format_1_opens_whole():
    """tests/fixtures/format-1 was written by the first release. It is never made again."""
    shutil.copytree(FIXTURES / "format-1", "old")
    old = calib.load("old")
    assert levels(old.audit())["integrity"] == "pass"
    fit, checked = old.fits["growth"], old.validations["growth"]
    assert (
        fit.summary().loc["n", "mean"]
        == pytest.approx(fit.posterior()["n"].mean())
        == old.results["fits"]["growth"]["parameters"]["n"]["mean"]
    )
    assert (fit.priors["n"], fit.table.units["dadN"], fit.effects.shape[-1]) == (
        "Normal(mean=3, sd=1, lower=0)",
        "m/cycle",
        9,
    )
    assert checked.predict(rates()[:1])["median"].item() == pytest.approx(rates()["dadN [m/cycle]"][0], rel=0.5)
    assert "Failure curve" in old.report().read_text()
    assert (
        results("fit", "walker", saved(rates().assign(specimen="new"), "new.csv"), "--update", "old")["fits"]["walker"][
            "rows"
        ]
        == 186
    )
