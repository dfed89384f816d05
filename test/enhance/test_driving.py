"""With earlier frames, no obstacle keeps less than it does from one frame, however the robot moves."""

import numpy as np
import pytest
from samples import blotches
from scipy.ndimage import map_coordinates

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.render import Ball, Box, Plane, Rod, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt

AUTO, SHAPE, CAMERA = Sensor.load("auto"), (240, 320), Camera(330, 330, 159.5, 119.5)
FLOOR = Plane((0, 0, 0), (0, 1, 0))
FRAMES, SETTLED = 20, 6


def drive(rng):
    """The stamps, and the camera's poses. At the last, it looks at the origin."""
    rate = rng.choice([5, 10, 15, 30, 60])
    speed = rng.choice([0, 0.05, 0.3, 1.0]) * rng.uniform(0.7, 1.3) * min(rate / 20, 1)
    turn = rng.choice([0, 0, 10, -40]) * min(rate / 20, 1)
    height, pitch = rng.uniform(0.3, 0.9), rng.uniform(22, 50)
    mount = pose((0, -height, -height / np.tan(np.radians(pitch))), pitch=-pitch)
    stamps = np.cumsum(rng.choice([1, 1, 1, 1, 2], FRAMES)) / rate  # some frames are dropped
    return stamps, [pose((0, 0, speed * t), yaw=turn * t) @ mount for t in stamps - stamps[-1]]


def obstacle(rng, size):
    angle = rng.uniform(0, np.pi) * (rng.random() < 0.6)
    x, z = np.cos(angle), np.sin(angle)
    return [
        Rod((-x, -size / 2, -z), (x, -size / 2, z), size / 2),
        Box((0, 0, 0), (rng.uniform(0.04, 0.2), 2 * size, rng.uniform(0.04, 0.2)), np.degrees(angle)),
        Ball((0, 0, 0), size),
    ][rng.choice([0, 0, 1, 2])]


def kept_shares(seed):
    """Of the obstacle's height, by frame: from one frame, and with earlier ones."""
    rng = np.random.default_rng(seed)
    sensor = [STEREO, STEREO, Sensor.load("kinect_v1"), Sensor.load("kinect_v2")][seed % 4]
    stamps, poses = drive(rng)
    height = -poses[-1][1, 3]
    distance = np.hypot(height, poses[-1][2, 3])
    thing = obstacle(
        rng, max(rng.uniform(3, 9) * sensor.spread(distance) * height / distance, 3 * distance / CAMERA.fx)
    )
    walls = [Plane((0, 0, 1.2), (0.5, 0, 1)), Box((-0.5, -0.1, 0.3), (0.2, 0.2, 0.2))] * (rng.random() < 0.4)
    has_odometry, slip = rng.random() < 0.5, rng.uniform(0.9, 1.1)
    enhancers, shares = [Enhancer(AUTO, Rig.single(CAMERA), temporal=each) for each in (False, True)], []
    for k, (stamp, place) in enumerate(zip(stamps, poses, strict=True)):
        bare, truth = (render([FLOOR, *walls, *extra], CAMERA, SHAPE, place) for extra in ([], [thing]))
        raw = corrupt(sensor, np.where(truth < 4, truth, np.nan), rng, unit=0.001)
        odometry = place * np.where(np.arange(16).reshape(4, 4) == 11, slip, 1) if has_odometry else None
        depths = [each.enhance_all([raw], stamp, odometry=odometry).depths[0] for each in enhancers]
        top = (bare - truth > 2 * sensor.spread(bare)) & (truth < 4)
        if k >= SETTLED and top.sum() > 8:
            shares.append([np.nansum((bare - each)[top]) / np.sum((bare - truth)[top]) for each in depths])
    return np.reshape(shares, (-1, 2))


@pytest.mark.parametrize("seed", [*range(32), 156, 187, 209])
def test_no_obstacle_keeps_less_with_earlier_frames(seed):
    alone, with_earlier = kept_shares(seed).mean(axis=0)
    assert with_earlier > min(alone, 1) - 0.05


@pytest.mark.parametrize("speed", [0.003, 0.01, 0.03, 0.1, 0.5])
@pytest.mark.parametrize("name", ["d435", "kinect_v2"])
def test_sigma_covers_the_lag_of_a_camera_that_creeps_at_a_wall(speed, name, rng):
    enhancer, sensor = Enhancer(AUTO, Rig.single(CAMERA), temporal=True), Sensor.load(name)
    for k in range(50):
        truth = 1.5 + 0.0005 * np.indices(SHAPE)[0] - speed * max(k - 20, 0) / 30
        result = enhancer.enhance(corrupt(sensor, truth, rng, unit=0.001), stamp=k / 30)
        assert np.mean(np.abs(result.left - truth) > 3 * result.left_sigma) < 0.3
    assert np.nanmin(result.left_sigma / enhancer.sensors[0].spread(truth, 0.001)) > 0.95 / 8


@pytest.mark.parametrize(("speed", "noise"), [(0, 0), (0.5, 0), (0.05, 0.001), (0.3, 0.001), (1.0, 0.001)])
@pytest.mark.parametrize("stone", [0.01, 0.02])
def test_gravel_is_not_taken_for_noise(speed, noise, stone, rng):
    enhancer, gravel = Enhancer(AUTO, Rig.single(CAMERA), temporal=True), blotches(rng, stone / 0.005, (600, 600))
    for k in range(10):
        place = pose((0, -0.8, speed * k / 30), pitch=-55)
        flat = render([FLOOR], CAMERA, SHAPE, place)
        cells = np.moveaxis(back_project(CAMERA, flat, place)[..., ::2], 2, 0) / 0.005
        relief = flat * 0.006 * map_coordinates(gravel, cells, order=1, mode="grid-wrap")
        raw = np.round(flat + relief + rng.normal(0, noise, SHAPE), 3) if noise else flat + relief
        depth = enhancer.enhance(raw, stamp=k / 30).left
    assert np.nansum((depth - flat) * relief) > 0.7 * np.sum(relief**2)
