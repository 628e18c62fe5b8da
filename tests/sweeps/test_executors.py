import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from networks import random_network
from tvb.simulator import coupling, models

import tvb_epi_ext as epi

GRID = {"model.a": [-1, -0.2, 0.5], "seed": range(4)}
PRIVATE_MODEL = """
name: OnlyHere
parameters: {a: -1}
coupling: {c: x_j - x_i}
states:
  x: {rhs: a * x - x^3 + c, noise: 0.1, init: [0, 1]}
"""
PRIVATE_MODULE = """
from tvb.simulator.monitors import SubSample

class Doubled(SubSample):
    def sample(self, step, state):
        return super().sample(step, 2 * state)

def measure(output):
    x = output[0][1][:, 0, :, 0]
    return {"covariance": x.T @ x}
"""


def last(output):
    return {"x": output[0][1][-1, 0, :, 0]}


def sweep(sim, measure=last, **options):
    return epi.sweep(sim, GRID, measure, simulation_length=20, **options)


@pytest.fixture(scope="module")
def hopf():
    return epi.simulator("Hopf", random_network(longest=3.0))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_threads_give_the_same_numbers_however_many(hopf):
    expected = sweep(hopf, workers=1)
    xr.testing.assert_identical(sweep(hopf, workers=5), expected)
    with ThreadPoolExecutor(3) as pool:
        xr.testing.assert_identical(sweep(hopf, executor=pool), expected)
        assert pool.submit(int, "1").result() == 1


def test_points_run_side_by_side(hopf):
    both = threading.Barrier(2, timeout=60)
    assert sweep(hopf, lambda output: {"place": both.wait()}, workers=2)["place"].sum() == 6


def test_a_process_pool_runs_a_stock_model_and_a_lambda():
    sim = epi.simulator(models.SupHopf(), random_network(), coupling=coupling.Linear(), dt=0.01)
    measure = lambda output: {"x": output[0][1].std()}  # noqa: E731
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(sweep(sim, measure, executor=pool), sweep(sim, measure))
        lock = threading.Lock()
        with pytest.raises(TypeError, match="cannot be sent to another process"):
            sweep(sim, lambda output: {"x": lock.locked()}, executor=pool)


def test_dask_runs_a_model_and_code_that_only_the_client_has(client, write_model, monkeypatch):
    model, module = write_model(PRIVATE_MODEL), write_model(PRIVATE_MODULE, "only_here.py")
    monkeypatch.syspath_prepend(module.parent)
    private = importlib.import_module("only_here")
    sim = epi.simulator(model, random_network(longest=3.0), monitors=[private.Doubled(period=1.0)])
    model.unlink()
    module.unlink()
    expected = sweep(sim, private.measure)
    xr.testing.assert_identical(sweep(sim, private.measure, executor=client), expected)
    del sys.modules["only_here"]


def test_the_command_runs_on_a_scheduler(client, tvb_epi, tmp_path):
    def run(*options):
        words = ["--model", "Hopf", "--repeats", 4, "--seconds", 0.02, "--measure", "fc"]
        tvb_epi("sweep", *words, "--out", tmp_path, *options)
        return epi.io.open_result(tmp_path / "result.nc")

    def tasks_done():
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
        return sum(counts.values())

    before = tasks_done()
    xr.testing.assert_identical(run("--scheduler", client.scheduler.address), run())
    assert tasks_done() >= before + 4


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_dask_outlives_a_worker_killed_part_way(client, hopf, tmp_path):
    marker, store = tmp_path / "killed", tmp_path / "store"

    def fatal(output):
        if len(list(store.glob("points/*.npz"))) >= 3:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return last(output)
            os.kill(os.getpid(), signal.SIGKILL)
        return last(output)

    result = sweep(hopf, fatal, executor=client, store=store, workers=4)
    assert marker.exists()
    xr.testing.assert_identical(result, sweep(hopf))


@pytest.mark.skipif(sys.platform == "win32", reason="needs pthread_kill")
def test_ctrl_c_stops_the_running_points_and_keeps_the_finished(tmp_path):
    """The second point would take an hour, so its thread ends only if it is stopped."""
    sim = epi.simulator("Hopf", np.ones((8, 8)), monitors=[epi.monitors.BalloonBold(period=1e9)])
    grid = {"model.a": [1e9, -1.0]}

    def press():
        while not list(tmp_path.glob("points/*.npz")):
            time.sleep(0.05)
        time.sleep(0.3)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            epi.sweep(sim, grid, last, simulation_length=2e9, workers=1, store=tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert raised.value.output["failure"].values[1] == "not run"
    assert "diverged" in raised.value.output["failure"].values[0]
    for thread in threading.enumerate():
        if thread.name.startswith("sweep"):
            thread.join(60)
            assert not thread.is_alive()


def test_bad_workers_and_executors_are_refused(hopf):
    with pytest.raises(ValueError, match="workers must be at least 1, got 0"):
        sweep(hopf, workers=0)
    with pytest.raises(TypeError, match="or a Dask Client, got str"):
        sweep(hopf, executor="dask")
