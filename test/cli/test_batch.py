"""Many bags in one run. Every scheduler and worker here listens on loopback alone."""

import json
import logging
import os
import shutil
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

from depth_enhance_ros import __version__
from depth_enhance_ros.cli.batch.cluster import Lost, connect, run_tasks
from depth_enhance_ros.cli.batch.entry import locked, marked
from depth_enhance_ros.cli.batch.folder import plan
from depth_enhance_ros.common.atomic import atomic_folder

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
    entries = plan(inputs, Path("/absent/out"), {}, {})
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


def test_the_table_says_when_a_skipped_bag_was_made_by_another_version(command, tmp_path, monkeypatch):
    words = "bag", write_bag(tmp_path / "a", 1, (0,)), "-o", (out := tmp_path / "out"), "--jobs", 1, *FLAGS
    assert ["made by" in command(*words)[1] for _ in range(2)] == [False, False]
    monkeypatch.setattr("depth_enhance_ros.cli.batch.report.package_version", lambda: "9.9.9")
    assert f"skipped, made by {__version__}" in command(*words)[1]
    assert report(out)["a"]["version"] == __version__
    assert "made by" not in command(*words, "--overwrite")[1]
    assert report(out)["a"]["version"] == "9.9.9"


@pytest.mark.parametrize("later", [(), ("--no-cloud",)], ids=["other settings", "those of the failed run"])
@pytest.mark.parametrize("failure", [ValueError("bad"), KeyboardInterrupt()], ids=["error", "interrupt"])
def test_a_failed_overwrite_leaves_a_finished_bag_protected(failure, later, command, tmp_path, monkeypatch):
    def fail(*_):
        raise failure

    words = "bag", write_bag(tmp_path / "a", 1, (0,)), "-o", (out := tmp_path / "out"), "--jobs", 1, *FLAGS
    command(*words, "--sigma")
    made = files(out / "a")
    with monkeypatch.context() as patch:
        patch.setattr("depth_enhance_ros.cli.batch.run.enhance_bag", fail)
        assert command(*words, "--no-cloud", "--overwrite")[0] != 0
    assert (command(*words, *later)[0], files(out / "a")) == (1, made)
    assert (command(*words, "--sigma")[0], states(out)) == (0, {"a": "skipped"})


def test_a_failed_run_gains_no_right_to_a_bag_that_is_put_there_later(command, tmp_path):
    words = "bag", write_bag(tmp_path / "a", 1, (0,)), "-o", (out := tmp_path / "out"), "--jobs", 1, "--left", "/typo"
    assert command(*words)[0] == 1
    write_bag(out / "a", 1, (0,))
    assert "exists already" in command(*words)[1]


def test_a_bag_is_redone_whose_worker_died_before_recording_it(command, tmp_path):
    words = "bag", write_bag(tmp_path / "a", 1, (0,)), "-o", (out := tmp_path / "out"), "--jobs", 1, *FLAGS
    command(*words)
    written = json.loads((record := out / ".depth-enhance" / "a.json").read_text())
    record.write_text(json.dumps({"source": written["source"], "recipe": written["recipe"], "outcome": None}))
    assert (command(*words)[0], states(out)) == (0, {"a": "done"})


@pytest.mark.parametrize("step", [1, 2])
def test_an_interrupt_between_the_two_renames_keeps_the_old_folder(step, tmp_path, monkeypatch):
    (kept := tmp_path / "bag" / "old").mkdir(parents=True)
    rename, calls = Path.rename, []

    def interrupted(*paths):
        calls.append(paths)
        if len(calls) == step:
            raise KeyboardInterrupt
        return rename(*paths)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_folder(kept.parent, overwrite=True) as new:
        new.mkdir()
    assert sorted(tmp_path.rglob("*")) == [kept.parent, kept]


@pytest.mark.parametrize(
    "damage",
    [Path.unlink, lambda file: os.truncate(file, 4096), lambda file: file.write_bytes(bytes(file.stat().st_size))],
    ids=["removed", "truncated", "other bytes"],
)
def test_a_bag_counts_as_made_after_a_copy_but_not_after_damage(damage, command, tmp_path):
    words = "bag", write_bag(tmp_path / "a", 1, (0,)), "--jobs", 1, *FLAGS, "-o"
    command(*words, tmp_path / "out")
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy", copy_function=shutil.copy)
    assert (command(*words, copy)[0], states(copy)) == (0, {"a": "skipped"})
    damage(next(copy.glob("a/*.db3")))
    code, printed = command(*words, copy)
    assert (code, states(copy), "no longer as it was made" in printed) == (1, {"a": "failed"}, True)


def test_done_is_not_taken_on_a_workers_word(command, tmp_path, monkeypatch):
    monkeypatch.setattr("depth_enhance_ros.cli.batch.run._enhance", lambda *_: {"state": "done"})
    code, printed = command("bag", write_bag(tmp_path / "a", 1, (0,)), "-o", tmp_path / "out", "--jobs", 1)
    assert (code, states(tmp_path / "out"), "not whole on this machine" in printed) == (1, {"a": "failed"}, True)


def test_a_worker_writes_only_by_a_path_that_leads_to_the_clients_folder(tmp_path):
    (target := tmp_path / "target").mkdir()
    (link := tmp_path / "link").symlink_to(target)
    (entry,) = plan([tmp_path / "a"], link, {}, {})
    with marked(link) as marker:
        link.unlink()
        link.mkdir()  # the worker has a folder of its own under the link's name
        assert entry.on_this_machine(marker).output == target / "a"
        target.rename(link)  # or it mounts the folder there, and lacks the target
        assert entry.on_this_machine(marker).output == link / "a"
        link.rename(tmp_path / "elsewhere")
        with pytest.raises(ValueError, match="does not share"):
            entry.on_this_machine(marker)
        (tmp_path / "elsewhere").rename(target)


@pytest.mark.parametrize("flags", [(), ("--jobs", 1)], ids=["one bag", "a batch"])
def test_two_dots_after_a_link_lead_where_the_shell_would_go(flags, command, tmp_path):
    write_bag(tmp_path / "disk" / "a", 1, (0,))
    (link := tmp_path / "link").symlink_to(tmp_path / "disk" / "a")
    assert command("bag", link / "../a", "-o", link / "../out", *FLAGS, *flags)[0] == 0
    assert list(tmp_path.glob("disk/out/**/metadata.yaml")) and not (tmp_path / "out").exists()


def test_a_bag_that_places_no_cloud_fails_alone_and_is_tried_again(command, tmp_path):
    placed, unplaced = (write_bag(tmp_path / name, 2, (side,)) for side, name in enumerate("ab"))
    words = "bag", placed, unplaced, "-o", (out := tmp_path / "out"), "--cloud-frame", "left", *FLAGS
    for first in ("done", "skipped"):
        code, printed = command(*words)
        assert (code, states(out), (out / "b").exists()) == (3, {"a": first, "b": "failed"}, False)
        assert "b: no cloud could be placed" in printed and "TF does not link 'left' and 'right'" in printed


def test_an_input_is_never_replaced(command, tmp_path):
    inputs = [write_bag(tmp_path / name, 1, (0,)) for name in "ab"]
    before = [files(bag) for bag in inputs]
    assert command("bag", *inputs, "-o", tmp_path, "--overwrite", *FLAGS)[0] == 0
    assert command("bag", *inputs, "-o", inputs[0], "--overwrite", *FLAGS)[0] == 1
    assert [files(bag) for bag in inputs] == before


def test_the_local_cluster_is_on_loopback_and_a_task_that_kills_its_worker_costs_no_other():
    _, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")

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
    assert (type(results["poison"]), results["good"]) == (Lost, "good")
    assert "worker" in results["poison"].cause


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler, its process, and those of two workers, which have another working folder."""
    pytest.importorskip("distributed")
    processes, file = [], tmp_path / "scheduler.json"
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file

    def start(kind, *flags):
        words = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *loopback, *flags]
        processes.append(subprocess.Popen(words, cwd=tmp_path.parent))
        return processes[-1]

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1")
        yield (
            json.loads(until(lambda: file.exists() and (text := file.read_text()).endswith("}") and text))["address"],
            *processes,
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_that_is_killed_midway_costs_no_bag(cluster, command, tmp_path, monkeypatch):
    import psutil

    monkeypatch.chdir(tmp_path)
    address, _, *workers = cluster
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


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_scheduler_that_dies_is_named_and_another_run_finishes(how, cluster, command, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    address, scheduler, *workers = cluster
    words = "bag", *(write_bag(tmp_path / name, 30, (0,)) for name in "abc"), "-o", (out := tmp_path / "out"), *FLAGS
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: until(lambda: list(out.glob(".*.partial"))) and scheduler.send_signal(how))
        code, printed = command(*words, "--scheduler", address)
    faults = [fault for row in report(out).values() if row["state"] == "failed" for fault in row["faults"]]
    assert code != 0 and faults and all(f"scheduler at {address} died" in fault for fault in faults), printed
    assert "Traceback" not in caplog.text + printed
    for worker in workers:
        worker.kill()
        worker.wait()
    assert (command(*words)[0], list(out.glob(".*.partial"))) == (0, [])


def test_a_second_run_on_the_same_folder_is_refused_and_touches_nothing(command, tmp_path):
    words = "bag", write_bag(tmp_path / "in", 1), "-o", tmp_path / "out", "--jobs", 1
    with locked(tmp_path / "out"):
        (partial := tmp_path / "out" / ".in.abcdefgh.partial").mkdir()
        code, printed = command(*words)
    assert (code, "another run is writing" in printed, partial.exists()) == (1, True, True)
    assert command(*words)[0] == 0
