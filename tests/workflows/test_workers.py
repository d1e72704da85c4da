import threading

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

import qgeg
from tests.workflows.models import path


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 2), ("threading", 3), ("loky", None)])
def test_values_do_not_depend_on_the_workers(backend, n_jobs):
    serial = qgeg.sweep(path(11), dims=(2, 3))
    with joblib.parallel_config(backend=backend):
        parallel = qgeg.sweep(path(11), dims=(2, 3), n_jobs=n_jobs, seed=np.random.default_rng(1))
    assert parallel.values == pytest.approx(serial.values, abs=1e-9)


def test_the_generator_runs_in_the_calling_thread():
    threads = set()

    def states():
        for state in path(12):
            threads.add(threading.get_ident())
            yield state

    qgeg.sweep(states(), dims=(2, 3), n_jobs=2)
    assert threads == {threading.get_ident()}


def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    states = path(100)
    folder = tmp_path / "checkpoint"
    over = threading.Event()
    saved_at_kill = []

    def kill_midway(process):
        while not over.wait(0.001):
            if saved := list(folder.glob("*.npz")):
                process.kill()
                saved_at_kill.append(len(saved))
                return

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        victim = cluster.workers[0].process.process._process
        killer = threading.Thread(target=kill_midway, args=[victim])
        killer.start()
        try:
            sweep = qgeg.sweep(states, dims=(2, 3), n_jobs=-1, checkpoint=folder)
        finally:
            over.set()
            killer.join()

    assert 0 < saved_at_kill[0] < len(states)
    assert sweep.values == pytest.approx(qgeg.sweep(states, dims=(2, 3)).values, abs=1e-9)


def test_the_multiprocessing_backend():
    angles = np.linspace(0.1, 0.7, 9)
    with joblib.parallel_config("multiprocessing"):
        curve = qgeg.sweep([[np.cos(a), 0, 0, np.sin(a)] for a in angles], n_jobs=2)
    assert curve.values == pytest.approx(np.sin(angles) ** 2)
