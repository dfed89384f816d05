"""Threads share an image by rows. A part that wrote outside its own rows would make their order matter."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.simd.vector import WIDTH

# Rows that end at each place in a vector and in the padding, at each scale; and those of real cameras.
WIDTHS = [*range(65, 200, 7), *range(208, 400, 16), 424, 512, 640, 848, 1280]


def in_order(order):
    def split(_, function, count):
        for row in order(range(count)):
            function(row, row + 1)

    return split


def enhanced(width, monkeypatch, order):
    monkeypatch.setattr(Workers, "split", in_order(order))
    rng, (v, u), sensor = np.random.default_rng(width), np.indices((70, width)), Sensor.load("d435")
    truth = 1.5 - 0.06 * ((u % 40 < 12) & (v % 30 < 12))
    enhancer = Enhancer(
        sensor, Rig.of([Camera(400, 400, width / 2, 35)] * 2, [np.eye(4)] * 2), temporal=True, threads=1
    )
    for _ in range(2):
        result = enhancer.enhance_all(truth + 0.008 * rng.standard_normal((2, *truth.shape)))
    return result.depths, result.sigmas


def test_the_order_of_the_parts_changes_nothing(monkeypatch):
    for width in WIDTHS:
        np.testing.assert_array_equal(*(enhanced(width, monkeypatch, order) for order in (list, reversed)), width)


@pytest.mark.skipif(WIDTH == 8 or platform.machine() != "x86_64", reason="the vectors have 8 lanes already")
def test_nor_does_it_with_shorter_vectors():
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+avx,+sse4.2,+bmi2"}
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(words, env=os.environ | avx2, capture_output=True, text=True)
    assert "1 passed, 1 skipped" in done.stdout, done.stdout
