import subprocess
import sys

import numba
import pytest
from samples import write_bag

from depth_enhance_ros.stream.compiling import parallel

pytest.importorskip("rosbags")

# In a process of its own, where no other test has loaded a kernel.
SCRIPT = """
import gc, sys
from numba.core.dispatcher import Dispatcher
import numpy as np
from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.cli.main import main
from depth_enhance_ros.stream.compiling.parallel import solve_a_wall

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    kernels = [each for each in kernels if "depth_enhance" in str(each.__module__)]  # some of numba's own have none
    return {(each.__module__, each.__name__, signature) for each in kernels for signature in each.signatures}

assert main(["compile"]) == 0
compiled = loaded()
for flags in sys.argv[1:]:
    assert main(["bag", "in", "-o", "out", "--overwrite", "--sigma", *flags.split()]) == 0
solve_a_wall(2)
rng = np.random.default_rng(0)
light = rng.uniform(100, 4000, (200, 240))
for size in (0.05, 30):  # with an amplitude image, and far above any usual noise
    enhancer = Enhancer(Sensor.load("auto"), Rig.single(Camera(200, 200, 120, 100)), temporal=True)
    for _ in range(3):
        enhancer.enhance_all([3 + size * rng.standard_normal(light.shape) / light**0.5 / 5], amplitudes=[light]).sigmas
assert compiled and loaded() == compiled, loaded() - compiled
"""
RUNS = (
    "--temporal --refine --fill 8 --cloud-speckle-size 9 --cloud-stride 3 --threads 2",
    "--rig single --output-encoding 16UC1 --cloud-organized --cloud-max-range 3 --sensor kinect_v1 --threads 1",
    "--decimate 2 --fill 8 --sensor paper",
    "--sensor kinect_v2 --temporal --decimate 3",
    "--method rows --rig posed --pose 0.12,0,0,0,0.01,0,1 --temporal",
    "--cameras left,right --camera-pose right=0.12,0,0,0,0,0,1 --intrinsics lens.yaml --distorted true --refine",
)


def test_no_setting_needs_a_kernel_that_compile_left_out(tmp_path):
    write_bag(tmp_path / "in", frames=3)
    (tmp_path / "lens.yaml").write_text("{fx: 120, fy: 120, cx: 79.5, cy: 59.5, k1: 0.05}")
    done = subprocess.run([sys.executable, "-c", SCRIPT, *RUNS], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("cores", "cameras", "started"), [(1, 2, 0), (2, 2, 1), (8, 1, 1), (8, 8, 2)])
def test_other_processes_start_only_when_something_must_be_compiled(cores, cameras, started, monkeypatch):
    monkeypatch.setattr(parallel, "core_count", lambda: cores)
    with parallel.compiling_in_parallel(cameras) as processes:
        assert processes == []
        assert [numba.njit(lambda: 1)() for _ in range(2)] == [1, 1]
    assert [each.returncode for each in processes] == [0] * started
