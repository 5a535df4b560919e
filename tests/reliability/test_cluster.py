"""A real Dask cluster of separate processes, on loopback."""

import logging
import socket

import pytest
from distributed import Client, LocalCluster
from support import RANDOM_PANEL, SHEET

import calib
from calib import InputError
from calib.core import progress

pytestmark = pytest.mark.filterwarnings("default")  # Dask warns freely while a worker dies


@pytest.mark.slow
def test_the_same_results_on_a_cluster_that_loses_a_worker(sheet_checked):
    keys = {
        "geometry": "centre-crack",
        "uses": [sheet_checked],
        "inputs": RANDOM_PANEL,
        "at": [6e4, 1e5],
        "method": "monte-carlo",
        "samples": 2_000_000,
        "sensitivity": False,
    }
    few = calib.read_table(SHEET).query("specimen in ['S01', 'S06', 'S07', 'S11']")
    fits = [calib.fit("walker", few, specimens=flag) for flag in (True, False)]
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        stopped = []

        def stop_one_midway(doing, fraction):
            if doing == "Monte Carlo" and fraction > 0.3 and not stopped:
                stopped.append(cluster.sync(cluster.workers[0].close))

        with progress.listening(stop_one_midway):
            remote = calib.propagate("crack-growth", scheduler=cluster.scheduler_address, **keys)
        assert (len(stopped), len(client.nthreads())) == (1, 1)
        assert calib.compare(fits, scheduler=cluster.scheduler_address).equals(calib.compare(fits))
    assert remote.results == calib.propagate("crack-growth", threads=1, **keys).results


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("calib.core.workers.CONNECT_SECONDS", 0.3)
    with socket.socket() as unused, pytest.raises(InputError, match="no Dask scheduler"):
        unused.bind(("127.0.0.1", 0))
        calib.propagate("expression", g="x", inputs={"x": 1}, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
