"""What people do with depth: frame-to-frame ICP and a TSDF map, by Open3D, on a real sequence with known poses.

The folder is as for `depth-enhance evaluate`, with a poses.json that has each frame's `camera_to_world`, and the
`object_to_world` of a flat `board`. A half-sunk pipe is laid on that board for the map.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.common.optional import require
from depth_enhance_ros.evaluate.librealsense import Filters
from depth_enhance_ros.formats.files.truth import read_recording
from depth_enhance_ros.geometry.cloud import back_project

FARTHEST, SIDE, VOXEL, MATCHED = 2.0, 0.24, 0.004, 0.03  # metres
RADIUS, LENGTH = 0.02, 0.14  # of the pipe
open3d = require("open3d", "this benchmark", "pip install open3d-cpu")


def filtered(frames: Sequence[Depth], camera: Camera) -> dict[str, list[Depth]]:
    peer = Filters(frames[0].shape, temporal=True)
    found = {"raw": list(frames), "librealsense, spatial and temporal": [peer(frame) for frame in frames]}
    for name, temporal in (("grid", False), ("grid, temporal", True)):
        enhancer = Enhancer(Sensor.load("auto"), Rig.single(camera), temporal=temporal)
        found[name] = [enhancer.enhance(frame).left for frame in frames]
    return found


def tracked(depths: Sequence[Depth], camera: Camera, poses: Array) -> tuple[float, float]:
    """How far ICP misplaces a frame's points, in millimetres: in one step on average, and after all of them."""
    clouds, registration, steps, chain = [], open3d.pipelines.registration, [], np.eye(4)
    for depth in depths:
        points = back_project(camera, depth)[::4, ::4].reshape(-1, 3).astype(float)
        clouds.append(open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points[points[:, 2] < FARTHEST])))
        clouds[-1].estimate_normals()

    def miss(found: Array, first: int, last: int) -> float:
        off = found - np.linalg.inv(poses[first]) @ poses[last]
        return 1000 * float(np.linalg.norm(np.asarray(clouds[last].points) @ off[:3, :3].T + off[:3, 3], axis=1).mean())

    for k in range(1, len(clouds)):
        method = registration.TransformationEstimationPointToPlane()
        step = registration.registration_icp(clouds[k], clouds[k - 1], MATCHED, np.eye(4), method).transformation
        steps.append(miss(step, k - 1, k))
        chain = chain @ step
    return float(np.mean(steps)), miss(chain, 0, len(clouds) - 1)


def mapped(depths: Sequence[Depth], camera: Camera, poses: Array, centre: Array) -> Array:
    """The surface's points near `centre`, and relative to it."""
    integration, (height, width) = open3d.pipelines.integration, depths[0].shape
    corner, plain = centre - SIDE / 2, integration.TSDFVolumeColorType.NoColor
    volume = integration.UniformTSDFVolume(SIDE, round(SIDE / VOXEL), 5 * VOXEL, plain, corner)
    lens = open3d.camera.PinholeCameraIntrinsic(width, height, camera.fx, camera.fy, camera.cx, camera.cy)
    for depth, pose in zip(depths, poses, strict=True):
        images = map(open3d.geometry.Image, (np.zeros(depth.shape, np.uint8), np.nan_to_num(depth)))
        frame = open3d.geometry.RGBDImage.create_from_color_and_depth(*images, 1.0, FARTHEST)
        volume.integrate(frame, lens, np.linalg.inv(pose))
    return np.asarray(volume.extract_point_cloud().points) - centre


def with_pipe(depth: Depth, camera: Camera, pose: Array, centre: Array) -> Depth:
    """`pose` is in the board's frame."""
    rays = back_project(camera, np.ones_like(depth), pose) - pose[:3, 3]
    x, y, _ = np.moveaxis(pose[:3, 3] - rays * pose[2, 3] / rays[..., 2:], 2, 0)
    heights = np.sqrt(np.maximum(RADIUS**2 - (x - centre[0]) ** 2, 0)) * (np.abs(y - centre[1]) < LENGTH / 2)
    return np.round(depth - gaussian_filter(heights / np.abs(rays[..., 2]), 2), 3).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--centre", type=float, nargs=2, default=(0.09, 0.14), help="of the pipe, on the board")
    args = parser.parse_args()
    recording, listed = read_recording(args.folder), json.loads((args.folder / "poses.json").read_text())
    poses = np.linalg.inv(listed["object_to_world"]["board"]) @ np.array(listed["camera_to_world"])
    camera, frames, centre = recording.camera, [frame() for frame in recording.frames], np.append(args.centre, 0)
    laid = filtered([with_pipe(each, camera, pose, centre) for each, pose in zip(frames, poses, strict=True)], camera)
    print(f"{'millimetres':36}{'ICP step':>10}{'drift':>10}{'pipe':>10}{'bare board':>12}")
    for name, depths in filtered(frames, camera).items():
        maps = [mapped(each, camera, poses, centre) * np.sign(poses[0, 2, 3]) for each in (depths, laid[name])]
        bare, pipe = (each[(np.abs(each) < (RADIUS / 2, LENGTH / 3, 0.05)).all(axis=1), 2] for each in maps)
        board = maps[0][(np.abs(maps[0]) < (0.06, LENGTH / 2, 0.05)).all(axis=1), 2]
        heights = np.median(pipe) - np.median(bare), np.median(np.abs(board - np.median(board)))
        figures = *tracked(depths, camera, poses), *np.multiply(1000, heights)
        print(f"{name:36}" + "".join(f"{each:10.2f}" for each in figures), flush=True)


if __name__ == "__main__":
    main()
