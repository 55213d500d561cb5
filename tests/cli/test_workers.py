import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import tomoctl
from tomoctl.workflow.workers import processes

SWEEP = {"sweep": {"noise.seed": list(range(8))}}


def once(look):
    """What `look` gives as soon as it gives anything."""
    deadline = time.monotonic() + 90
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def assert_same(first, second, name, array):
    paths = sorted(Path(first).rglob(name))
    assert paths
    for path in paths:
        np.testing.assert_allclose(
            np.load(second / path.relative_to(first))[array], np.load(path)[array], rtol=1e-9
        )


def test_local_processes_match_a_serial_run(cli, spec):
    cli("invert", spec | SWEEP, "--out", "serial", "--no-figures")
    cli("invert", spec | SWEEP, "--out", "jobs", "--no-figures", "--jobs", 2)
    assert_same("serial", Path("jobs"), "invert.npz", "velocity")
    spec |= {"physics": {"kind": "bent"}, "stability": {"realizations": 4}}
    cli("stability", spec, "--out", "serial", "--no-figures")
    cli("stability", spec, "--out", "jobs", "--no-figures", "--jobs", 2)
    assert_same("serial", Path("jobs"), "stability.npz", "std")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_worker_that_is_still_starting_is_deaf_to_ctrl_c():
    with processes(1) as (pool, _):
        answer = pool.submit(os.getpid)
        (worker,) = once(multiprocessing.active_children)
        os.kill(worker.pid, signal.SIGINT)
        assert answer.result(60) == worker.pid


def test_a_killed_process_costs_no_case(cli, spec):
    def kill_one():
        once(lambda: list(Path("jobs").glob("*/invert.npz")))
        multiprocessing.active_children()[0].kill()
        return len(list(Path("jobs").glob("*/invert.npz")))

    spec |= {"sweep": {"noise.seed": list(range(30))}}
    with ThreadPoolExecutor() as threads:
        finished = threads.submit(kill_one)
        cli("invert", spec, "--out", "jobs", "--no-figures", "--jobs", 2)
    assert finished.result() < len(list(Path("jobs").glob("*/invert.npz"))) == 30


def test_a_task_that_kills_its_process_fails_alone():
    with processes(2) as (pool, _):
        deadly, others = pool.submit(os._exit, 1), pool.map(abs, range(-9, 0))
        with pytest.raises(tomoctl.ComputationError, match="Lower --jobs"):
            deadly.result(60)
        assert list(others) == list(range(9, 0, -1)) and pool.submit(abs, -1).result(60) == 1


def test_an_interrupted_sweep_resumes(cli, spec, monkeypatch):
    from tomoctl.workflow import compute

    seen, original = [], compute.compute

    def interrupted_once(study, *rest):
        seen.append(study.settings.noise.seed)
        if len(seen) == 4:
            raise KeyboardInterrupt
        return original(study, *rest)

    monkeypatch.setattr(compute, "compute", interrupted_once)
    cli("invert", spec | SWEEP, "--no-figures", status=130)
    printed = cli("invert", spec | SWEEP, "--no-figures", "--json").stdout
    assert seen == [0, 1, 2, 3, 3, 4, 5, 6, 7] and len(json.loads(printed)["cases"]) == 8


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler and two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")

    def start(*words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "at.json"]
        return subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        once((folder / "at.json").exists)
        with distributed.Client(scheduler_file=str(folder / "at.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=90)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_sweep_survives_the_loss_of_a_dask_worker(
    cli, spec, stage, picks_file, cluster, monkeypatch
):
    from tomoctl.workflow import runner

    (client, (_, victim, _)), exact = cluster, stage("forward", spec)
    measured = {
        "data": {"file": picks_file(exact, exact["data"])},
        "physics": {"kind": "straight"},
        "sweep": {"regularizer.lambda": list(range(1, 41))},
    }
    cli("invert", measured, "--out", "serial", "--no-figures")
    read, unfinished = runner.read_file, []

    def read_and_remove(path):  # the workers must make do without the file
        file = read(path)
        Path(path).unlink()
        return file

    def stop_midway():
        once(lambda: list(Path("dask").glob("*/invert.npz")))
        victim.kill()
        unfinished.append(40 - len(list(Path("dask").glob("*/invert.npz"))))

    monkeypatch.setattr(runner, "read_file", read_and_remove)
    stopper = threading.Thread(target=stop_midway)
    stopper.start()
    address = client.scheduler.address
    cli("invert", "spec.toml", "--out", "dask", "--no-figures", "--scheduler", address)
    stopper.join()
    assert unfinished[0] > 0 and victim.wait(10) != 0
    assert_same("serial", Path("dask"), "invert.npz", "velocity")


@pytest.mark.slow
def test_a_bent_inversion_in_3d_spreads_its_sources_and_equals_a_local_run(
    cli, cluster, monkeypatch
):
    from tomoctl.physics.bent import rays

    spec = {
        "grid": {"x": [0, 60], "y": [0, 60], "z": [0, 60], "cell": 10},
        "model": {"velocity": 2000, "gradient": 10},
        "geometry": {"sources": 3, "receivers": 4},
        "physics": {"kind": "bent"},
        "noise": {"kind": "uniform-relative", "level": 0.01},
        "layers": {"count": 1},
    }
    client, _ = cluster
    cli("invert", spec, "--out", "local", "--no-figures")
    monkeypatch.setattr(rays, "_WORTH_SENDING", 0)
    cli("invert", spec, "--out", "dask", "--no-figures", "--scheduler", client.scheduler.address)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    for array in ("velocity", "velocity_std", "predicted"):
        assert_same("local", Path("dask"), "invert.npz", array)


def test_workers_without_this_version_are_refused(cli, spec, cluster):
    def pose_as(version):
        import tomoctl

        tomoctl.__version__ = version
        if version is None:
            sys.modules["tomoctl"] = None

    client, _ = cluster
    address, (odd, _) = client.scheduler.address, client.nthreads()
    for version, named in (("1.0.0", "tomoctl 1.0.0"), (None, "no tomoctl")):
        client.run(pose_as, version, workers=[odd])
        error = cli("invert", spec | SWEEP, "--scheduler", address, status=2).stderr
        assert f"{odd} has {named}" in " ".join(error.split())
    assert not list(Path().rglob("*.npz"))


def test_a_worker_of_another_version_that_joins_later_is_refused(cluster):
    from tomoctl.workflow.cluster import dask_workers

    client, _ = cluster
    with (
        pytest.raises(tomoctl.InputError, match=r"joined later has tomoctl 1\.0\.0"),
        dask_workers(client.scheduler.address) as (pool, _),
    ):
        assert pool.submit(abs, -1).result(60) == 1
        client.run(lambda: setattr(__import__("tomoctl"), "__version__", "1.0.0"))
        pool.submit(abs, -1).result(60)


@pytest.mark.parametrize(
    ("lost", "message"), [([1, 2], "has had no worker"), ([0], "no longer answers")]
)
@pytest.mark.slow
def test_the_loss_of_a_cluster_ends_the_run_in_one_message(cli, spec, cluster, lost, message):
    client, members = cluster
    cli("check", spec | {"sweep": {"noise.seed": list(range(150))}})
    code = "from tomoctl.workflow import cluster; cluster._PATIENCE_SECONDS = 3"
    command = [sys.executable, "-c", f"{code}\nfrom tomoctl.cli.main import main; main()"]
    command += ["invert", "spec.toml", "--out", "out", "--no-figures", "--quiet", "--scheduler"]
    run = subprocess.Popen([*command, client.scheduler.address], stderr=subprocess.PIPE, text=True)
    try:
        client.close()
        kept = once(lambda: list(Path("out").glob("*/invert.npz")))
        for index in lost:
            members[index].kill()
        error = run.communicate(timeout=90)[1]
    finally:
        run.kill()
    assert run.returncode == 1 and message in error and error.count("\n") == 1, error
    assert tomoctl.open_result(kept[0])["velocity"].shape == (8, 6)
