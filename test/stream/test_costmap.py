"""The clouds for costmaps, and the shipped Nav2 file in a model of the obstacle layer."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from streams import LENS, WALL, Stream, points_of, time_of

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.formats.files.ros_parameters import overrides, read_sections
from depth_enhance_ros.formats.messages.images import make_header
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.settings.parameter_file import read_parameters

CONFIG = Path(__file__).parents[2] / "config" / "nav2_obstacle_layer.yaml"
CAMERA, SHAPE, CELL = Camera(424, 424, 211.5, 239.5), (480, 424), 0.05


class ObstacleLayer:
    """Nav2's rules. Ranges are in x and y, from the origin of the cloud's frame; all sources clear before any marks."""

    def __init__(self):
        layer = overrides(read_sections(CONFIG), "/local_costmap/local_costmap")
        self.lethal, self._sources = set(), []
        for name in layer["depth_layer.observation_sources"].split():
            given = {
                key.split(".")[-1]: value for key, value in layer.items() if key.startswith(f"depth_layer.{name}.")
            }
            defaults = {"marking": True, "clearing": False, "min_obstacle_height": 0.0, "max_obstacle_height": 0.0}
            self._sources.append(defaults | given)

    def update(self, sent, pose):
        for source in sorted(self._sources, key=lambda each: not each["clearing"]):
            points = points_of(sent[source["topic"][1:]][-1]) @ pose[:3, :3].T + pose[:3, 3]
            kept = (points[:, 2] >= source["min_obstacle_height"]) & (points[:, 2] <= source["max_obstacle_height"])
            ends = np.unique(np.floor(points[kept, :2] / CELL), axis=0)  # the camera stands above cell 0, 0
            lengths = CELL * np.hypot(*ends.T)
            if source["clearing"]:
                steps = np.arange(source["raytrace_min_range"], source["raytrace_max_range"] + CELL / 2, CELL / 2)
                for step in steps:
                    self.lethal -= set(
                        map(tuple, np.round(ends * (step / np.maximum(lengths, CELL))[:, None])[lengths >= step])
                    )
            if source["marking"]:
                self.lethal |= set(map(tuple, ends[lengths <= source["obstacle_max_range"]]))
        return CELL * np.array(sorted(self.lethal)).reshape(-1, 2)


def mounted(height, pitch):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("y", pitch, degrees=True).as_matrix() @ [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]
    pose[2, 3] = height
    return pose


def floor(pose, *boxes):
    """Depth, with boxes (near, far, half their width, low, high) ahead of the camera; Inf where there is nothing."""
    rays = back_project(CAMERA, np.ones(SHAPE, np.float32)) @ pose[:3, :3].T
    with np.errstate(divide="ignore"):
        depth = np.where(rays[..., 2] < 0, -pose[2, 3] / rays[..., 2], np.inf)
        for near, far, half, low, high in boxes:
            sides = np.array(
                [(np.array(corner) - pose[:3, 3]) / rays for corner in ((near, -half, low), (far, half, high))]
            )
            enters, leaves = sides.min(axis=0).max(axis=-1), sides.max(axis=0).min(axis=-1)
            depth = np.where((enters > 0) & (enters < leaves), np.minimum(enters, depth), depth)
    return depth.astype(np.float32)


@pytest.mark.parametrize(("height", "pitch"), [(0.3, 10), (1.0, 35)])
@pytest.mark.parametrize("zeros", [False, True])
def test_an_empty_floor_marks_nothing_a_cable_is_marked_and_an_obstacle_that_left_is_cleared(height, pitch, zeros, rng):
    stream = Stream(rig="single", **read_parameters(CONFIG) | {"cloud.clear_missing": zeros})
    pose, layer, frames = mounted(height, pitch), ObstacleLayer(), iter(range(0, 99, 3))
    stream.info(0, CAMERA, SHAPE)

    def marked(*boxes):
        truth = floor(pose, *boxes)
        depth = corrupt(Sensor.load("d435"), np.where(truth < 6, truth, np.nan), rng)
        stream.show(to_units(depth, 0.001) if zeros else np.where(truth < 6, depth, np.inf), frame=next(frames))
        return layer.update(stream.sent, pose)

    assert len(marked()) == 0
    cable = marked((1.0, 1.03, 0.3, 0, 0.03))
    assert len(cable) >= 11
    assert np.abs(cable[:, 0] - 1.0).max() < 0.06
    assert len(marked((1.5, 1.8, 0.2, 0, 0.9))) >= 7
    assert len(marked()) == 0


@pytest.mark.parametrize(
    ("nothing", "clear_missing", "cleared"), [(np.inf, False, True), (0, True, True), (0, False, False)]
)
def test_an_obstacle_with_nothing_behind_it_is_cleared_by_clearing_points_alone(nothing, clear_missing, cleared):
    stream = Stream(rig="single", **read_parameters(CONFIG) | {"cloud.clear_missing": clear_missing})
    pose, layer = mounted(0.3, -20), ObstacleLayer()
    depths = np.full((2, *WALL.shape), nothing, np.float32)
    depths[0, :, 16:48] = 1.2
    for frame, depth in enumerate(depths):
        stream.show(depth, frame=3 * frame)
        assert (len(layer.update(stream.sent, pose)) == 0) == (cleared and frame == 1)


@pytest.mark.parametrize("missing", [False, True])
def test_only_pixels_that_are_known_to_be_free_clear(missing):
    depth = WALL.copy()
    for row, value in enumerate([np.inf, 1000, 8, 5, np.nan, 0, -np.inf, 0.005]):
        depth[4 * row : 4 * row + 4] = value
    options = {"rig": "single", "cloud__max_range": 4, "cloud__organized": True, "cloud__clear_missing": missing}
    stream, zero = Stream(cloud__clearing_range=6, **options), 6 if missing else np.nan
    cloud = stream.show(depth).reshape(48, 64, 3)
    np.testing.assert_allclose(cloud[2:36:4, 5, 2], [6, 6, 6, np.nan, zero, zero, np.nan, np.nan, 2], atol=0.01)
    np.testing.assert_allclose(cloud[:12], back_project(LENS, 3 * WALL)[:12], atol=1e-5)
    np.testing.assert_array_equal(points_of(stream.sent["enhanced/left/clearing"][0]), cloud.reshape(-1, 3))
    assert np.isnan(points_of(stream.sent["enhanced/left/points"][0])[: 32 * 64]).all()
    assert np.isnan((plain := Stream(**options)).show(depth)[: 32 * 64]).all()
    assert any("cloud.clearing_range" in each for each in plain.said) == missing


def test_each_camera_has_a_cloud_in_its_own_frame_with_its_own_stamp_and_rate_even_without_a_pose():
    stream = Stream(
        cameras="a b c", cloud__frame="base", a__pose="1 0 0 0 1 0 0", b__pose="0 9 0 0 0 0 1", cloud__max_rate=10
    )
    for frame, camera in np.ndindex(7, 3):
        stream.info(camera)
        stream.image(camera, WALL + camera, frame + camera / 10)
    stream.flush()
    for camera, name in enumerate("abc"):
        clouds = stream.sent[f"enhanced/{name}/points"]
        assert [each["header"] for each in clouds] == [make_header(time_of(k + camera / 10), name) for k in (0, 3, 6)]
        np.testing.assert_allclose(points_of(clouds[0]), back_project(LENS, WALL + camera).reshape(-1, 3), atol=0.005)
