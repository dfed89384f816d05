"""Vectors have 16 lanes or 8, by the processor. Both must give the same, wherever a row ends in one."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.simd.vector import WIDTH

# Rows that end at each place in a vector and in the padding, at each scale; and those of real cameras.
WIDTHS = [*range(65, 200, 7), *range(208, 400, 16), 424, 512, 640, 848, 1280]


def enhanced(width, name):
    rng, (v, u), sensor = np.random.default_rng(width), np.indices((70, width)), Sensor.load(name)
    truth = 1.5 - 0.06 * ((u % 40 < 12) & (v % 30 < 12))
    rig = Rig.of([Camera(400, 400, width / 2, 35)] * 2, [np.eye(4)] * 2)
    enhancer = Enhancer(sensor, rig, temporal=True, threads=1, remove_flying=False)
    for _ in range(3):
        result = enhancer.enhance_all(truth + sensor.spread(1.5) * rng.standard_normal((2, *truth.shape)))
    return np.array([result.depths[0], result.sigmas[0]]) / sensor.spread(1.5)


def all_enhanced():
    return {f"{name} {width}": enhanced(width, name) for name in ("d435", "kinect_v2") for width in WIDTHS}


@pytest.mark.skipif(WIDTH == 8 or platform.machine() != "x86_64", reason="the vectors have 8 lanes already")
def test_shorter_vectors_give_the_same(tmp_path):
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+avx,+sse4.2,+bmi2"}
    subprocess.run([sys.executable, __file__, tmp_path / "short.npz"], env=os.environ | avx2, check=True)
    short = np.load(tmp_path / "short.npz")
    for key, images in all_enhanced().items():
        by_column = np.quantile(np.abs(short[key] - images), 0.9, axis=1)  # rounding may tip an edge
        assert by_column.max() < 0.02, key


if __name__ == "__main__":
    np.savez(sys.argv[1], **all_enhanced())
