import os

# Two test processes share the cores with the sampler's own threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from support import SHEET

import calib

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=200)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        for mark in item.iter_markers("slow_for"):
            if any(f"{item.callspec.id}-".startswith(f"{case}-") for case in mark.args):
                item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    # CI installs every tool, but it cannot fetch the third-party data.
    if report.skipped and os.environ.get("CI") and "CALIB_REFERENCE_DATA" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"Skipped, which CI does not allow: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def sheet_split():
    return calib.split(SHEET, by="specimen", fraction=0.4)


@pytest.fixture(scope="session")
def sheet_fit(sheet_split):
    return calib.fit("walker", sheet_split[0])


@pytest.fixture(scope="session")
def sheet_checked(sheet_fit, sheet_split):
    return calib.validate(sheet_fit, sheet_split[1])
