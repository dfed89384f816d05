import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from depth_enhance_ros.common import jit

SOURCES = {
    "constants.py": "STEP = 1\n",
    "callee.py": "from .common.jit import kernel\nfrom .constants import STEP\n@kernel\ndef step(x): return x + STEP\n",
    "caller.py": "from .callee import step\nfrom .common.jit import kernel\n@kernel\ndef run(x): return 2 * step(x)\n",
}
# Permissions do not bind root, who runs most containers.
READ_ONLY = "import os; os.access = lambda *_: False\n"
REPORT = "from toy.caller import run; print(run(1), 'loaded' if run.stats.cache_hits else 'compiled')"


@pytest.fixture
def toy(tmp_path):
    """A package with two kernels, which compile in a moment."""
    package = tmp_path / "toy"
    shutil.copytree(Path(jit.__file__).parent, package / "common", ignore=shutil.ignore_patterns("__pycache__"))
    for name, source in SOURCES.items():
        (package / name).write_text(source)
    return package


def start(package, before="", **env):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | env
    env["XDG_CACHE_HOME"] = str(package.parent / "home")
    words = [sys.executable, "-B", "-c", before + REPORT]
    return subprocess.check_output(words, cwd=package.parent, env=env, text=True).strip()


def test_a_read_only_cache_is_used_even_when_moved_and_an_edit_anywhere_below_outdates_it(toy, tmp_path):
    assert start(toy) == "4 compiled"
    moved = shutil.copytree(toy, tmp_path / "image" / "toy", copy_function=shutil.copy)  # with new file times
    assert start(moved, READ_ONLY) == "4 loaded"
    (moved / "constants.py").write_text("STEP = 2\n")
    stored = {path: path.read_bytes() for path in tmp_path.rglob("*.nbc")}
    assert start(moved, READ_ONLY) == "6 compiled"
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.nbc")} == stored


def test_a_chosen_folder_is_used_and_a_damaged_file_is_replaced(toy, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    start(toy, **chosen)
    (file,) = tmp_path.glob("chosen/*/*.run-*.nbc")
    file.write_bytes(file.read_bytes()[:500])
    assert [start(toy, **chosen), start(toy, READ_ONLY, **chosen)] == ["4 compiled", "4 loaded"]


def test_a_relative_folder_stays_the_same_after_a_change_of_folder_and_for_a_child(toy, tmp_path):
    child = f"subprocess.run([sys.executable, '-B', '-c', {REPORT!r}])"
    before = f"import os, subprocess, sys, toy.caller; os.chdir('toy'); {child}\n"
    assert start(toy, before, NUMBA_CACHE_DIR="cache", PYTHONPATH=str(tmp_path)) == "4 compiled\n4 loaded"
    assert {path.parents[1] for path in tmp_path.rglob("*.nbc")} == {tmp_path / "cache"}
