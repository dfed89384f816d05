"""Many bags in one run. Every scheduler and worker here listens on loopback alone."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import write_bag

from depth_enhance_ros.cli.batch.cluster import connect, run_tasks
from depth_enhance_ros.cli.batch.folder import plan

pytest.importorskip("rosbags")
FLAGS = "--sensor", "d435", "--temporal"


def files(bag):
    return {path.name: path.read_bytes() for path in bag.iterdir()}


def report(folder):
    return {Path(row["output"]).name: row for row in json.loads((folder / "report.json").read_text())["bags"]}


def states(folder):
    return {name: row["state"] for name, row in report(folder).items()}


def until(done):
    deadline = time.monotonic() + 240
    while not (result := done()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@given(
    st.lists(
        st.lists(st.sampled_from(["a", "b", "a_b", "a.bag", "a.mcap", ".bag"]), min_size=1, max_size=3), min_size=1
    )
)
def test_no_two_bags_share_an_output(parts):
    inputs = [Path("/absent", *each) for each in parts]
    entries = plan(inputs, Path("/absent/out"), {})
    assert len({each.output for each in entries}) == len(set(inputs))
    assert {each.output.parent for each in entries} == {Path("/absent/out")}


def test_each_bag_is_as_it_is_alone_and_a_second_run_does_only_what_is_left(command, tmp_path):
    inputs, out = [write_bag(tmp_path / f"robot{k}" / "run", 2 + k, (0,)) for k in (1, 2)], tmp_path / "out"
    (bad := tmp_path / "bad.mcap").write_text("no bag")
    code, printed = command("bag", inputs[0], bad, inputs[1], "-o", out, *FLAGS)
    assert (code, states(out)) == (3, {"robot1_run": "done", "bad": "failed", "robot2_run": "done"})
    (camera,) = report(out)["robot2_run"]["cameras"]
    assert (camera["frames"], camera["noise"]["2.0"] < 0.03, "not a bag" in report(out)["bad"]["faults"][0]) == (
        4,
        True,
        True,
    )
    assert f"{1000 * camera['noise']['2.0']:.1f} mm" in printed and "not a bag" in printed
    command("bag", inputs[1], "-o", tmp_path / "robot2_run", *FLAGS)
    assert files(out / "robot2_run") == files(tmp_path / "robot2_run")

    made = (out / "robot2_run").stat().st_ino
    third = write_bag(tmp_path / "robot3" / "run", 1, (0,))
    assert command("bag", inputs[1], third, "-o", out, *FLAGS)[0] == 0
    assert states(out) == {"robot2_run": "skipped", "run": "done"}
    assert (report(out)["robot2_run"]["cameras"], (out / "robot2_run").stat().st_ino) == ([camera], made)

    code, printed = command("bag", *inputs, "-o", out, *FLAGS, "--strength", 2)
    assert (code, "other settings" in printed, (out / "robot2_run").stat().st_ino) == (1, True, made)
    assert command("bag", *inputs, "-o", out, *FLAGS, "--strength", 2, "--overwrite")[0] == 0
    assert files(out / "robot2_run") != files(tmp_path / "robot2_run")


def test_an_input_is_never_replaced(command, tmp_path):
    inputs = [write_bag(tmp_path / name, 1, (0,)) for name in "ab"]
    before = [files(bag) for bag in inputs]
    assert command("bag", *inputs, "-o", tmp_path, "--overwrite", *FLAGS)[0] == 0
    assert command("bag", *inputs, "-o", inputs[0], "--overwrite", *FLAGS)[0] == 1
    assert [files(bag) for bag in inputs] == before


def test_the_local_cluster_is_on_loopback_and_a_task_that_kills_its_worker_costs_no_other():
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")

    def task(name, report):
        report(0.5)
        return os.kill(os.getpid(), signal.SIGKILL) if name == "poison" else name

    before, shares = set(psutil.Process().net_connections()), {}
    with sys.modules["dask"].config.set({"distributed.scheduler.allowed-failures": 0}), connect(1, None) as client:
        processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
        sockets = {each for process in processes for each in process.net_connections()} - before
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        results = dict(
            run_tasks(client, {name: partial(task, name) for name in ("poison", "good")}, shares.__setitem__)
        )
        until(lambda: shares.get("good") == 0.5)
    assert (type(results["poison"]), results["good"]) == (distributed.KilledWorker, "good")


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler, and its two worker processes, which have another working folder."""
    pytest.importorskip("distributed")
    processes, file = [], tmp_path / "scheduler.json"
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file

    def start(kind, *flags):
        words = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *loopback, *flags]
        processes.append(subprocess.Popen(words, cwd=tmp_path.parent))
        return processes[-1]

    try:
        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        yield (
            json.loads(until(lambda: file.exists() and (text := file.read_text()).endswith("}") and text))["address"],
            workers,
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_that_is_killed_midway_costs_no_bag(cluster, command, tmp_path, monkeypatch):
    import psutil

    monkeypatch.chdir(tmp_path)
    address, workers = cluster
    inputs = [write_bag(Path(name), 60, (0,)) for name in "abc"]
    command("bag", "c", "-o", "alone/c", *FLAGS)

    def kill_one():
        def writing(worker):
            return any(
                ".partial" in each.path for each in psutil.Process(worker.pid).open_files() if ".db3" in each.path
            )

        (victim := until(lambda: next(filter(writing, workers), None))).kill()
        return victim.wait()

    with ThreadPoolExecutor() as pool:
        killed = pool.submit(kill_one)
        code, _ = command("bag", *inputs, "-o", "out", "--scheduler", address, *FLAGS)
    assert (code, killed.result(), states(out := Path("out"))) == (0, -signal.SIGKILL, dict.fromkeys("abc", "done"))
    assert files(out / "c") == files(Path("alone/c"))
    assert [row["cameras"][0]["frames"] for row in report(out).values()] == [60] * 3
    assert list(out.glob("*.partial")) == []
