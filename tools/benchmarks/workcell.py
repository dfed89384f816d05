"""Simulated rigs of several cameras, their miscalibration, and the error of their clouds."""

import numpy as np
from scipy.spatial.transform import Rotation

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.result import Result
from depth_enhance_ros.evaluate.render import Ball, Box, Plane, Rod, pose, render
from depth_enhance_ros.evaluate.scenes import FOCAL_PER_WIDTH, Scene
from depth_enhance_ros.geometry.camera import Camera
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.geometry.rig import Rig

RADIUS, HEIGHT, ARC = 1.2, 0.8, 150.0  # metres, metres and degrees
# Things on a floor, in the corner of a room. y points down.
WORKCELL = (
    Plane((0, 0, 0), (0, 1, 0)),
    Plane((0, 0, 1.0), (0, 0, 1)),
    Plane((-1.5, 0, 0), (1, 0, 0)),
    Plane((1.5, 0, 0), (1, 0, 0)),
    Box((0.25, -0.15, 0.1), (0.35, 0.3, 0.3), 25),
    Box((-0.4, -0.1, -0.2), (0.25, 0.2, 0.4), -15),
    Ball((-0.2, -0.2, 0.45), 0.2),
    Rod((0.6, 0, 0.5), (0.6, -0.7, 0.5), 0.08),
)


def ring(count: int, size: tuple[int, int] = (320, 240)) -> Scene:
    """Cameras on an arc around a workcell, looking in and down."""
    width, height = size
    camera = Camera(FOCAL_PER_WIDTH * width, FOCAL_PER_WIDTH * width, (width - 1) / 2, (height - 1) / 2)
    poses = [
        pose((-RADIUS * np.sin(np.radians(yaw)), -HEIGHT, -RADIUS * np.cos(np.radians(yaw))), yaw, pitch=-30)
        for yaw in ARC * ((np.arange(count) + 0.5) / count - 0.5)
    ]
    truth = tuple(render(WORKCELL, camera, (height, width), each) for each in poses)
    return Scene("workcell", Rig.of([camera] * count, poses), truth)


def miscalibrated(
    rig: Rig, rng: np.random.Generator, degrees: float = 0.5, metres: float = 0.01, scale: float = 0.01
) -> tuple[Rig, Array]:
    """The rig with each pose off in a random direction, and factors for the depths: half too long, half too short."""
    poses = []
    for true in rig.poses:
        axis, shift = (vector / np.linalg.norm(vector) for vector in rng.standard_normal((2, 3)))
        mistake = np.eye(4)
        mistake[:3, :3], mistake[:3, 3] = Rotation.from_rotvec(np.radians(degrees) * axis).as_matrix(), metres * shift
        poses.append(true @ mistake)
    factors = 1 + scale * rng.permutation(np.resize([1, -1], len(poses)))
    return Rig.of(rig.cameras, poses), factors.astype(np.float32)


def cloud_error(scene: Scene, result: Result) -> float:
    """RMS distance of each point from where its pixel's true point is, after one rigid fit of the whole cloud."""
    found, true = (
        np.concatenate([back_project(*each).reshape(-1, 3) for each in zip(scene.rig.cameras, *rest, strict=True)])
        for rest in ((result.depths, result.poses), (scene.truth, scene.rig.poses))
    )
    known = np.isfinite(found + true).all(axis=1)
    found, true = (points[known] - points[known].mean(axis=0, dtype=float) for points in (found, true))
    left, _, right = np.linalg.svd(found.T @ true)
    return float(np.sqrt(np.mean(np.sum((found @ left @ right - true) ** 2, axis=1))))
