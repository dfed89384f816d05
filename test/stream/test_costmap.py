"""The clouds for costmaps, and the shipped Nav2 file in a model of the obstacle layer."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from samples import plain
from scipy.spatial.transform import Rotation
from streams import LENS, WALL, Stream, points_of, time_of

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.formats.files.ros_parameters import overrides, read_sections
from depth_enhance_ros.formats.messages.images import make_header, stamp_of
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.settings.parameter_file import read_parameters
from tools.benchmarks.terrain import Block, cast, mount

CONFIG = Path(__file__).parents[2] / "config" / "nav2_obstacle_layer.yaml"
FLOOR = (Block(),)
CAMERA, SHAPE, CELL = Camera(424, 424, 211.5, 239.5), (480, 424), 0.05
DEFAULTS = {"marking": True, "clearing": False, "obstacle_max_range": 2.5, "raytrace_max_range": 3.0}
DEFAULTS |= dict.fromkeys(("min_obstacle_height", "max_obstacle_height", "expected_update_rate"), 0.0)
DEFAULTS |= {"obstacle_min_range": 0.0, "raytrace_min_range": 0.0}
# How the layers would share the work by range alone, without `low_obstacles`.
BY_RANGE = {
    "depth_layer.left_marking.topic": "/enhanced/left/obstacles",
    "depth_layer.left_marking.obstacle_min_range": 0.6,
    "depth_near_layer.left_marking.obstacle_max_range": 0.7,
}


def crossed(origin, ends, nearest, farthest):
    """The cells that Nav2's rays clear. It starts each at a whole cell, and so may miss one that the ray passes."""
    rays = ends - origin
    lengths = np.hypot(*rays.T)[:, None]
    rays, lengths = (each[lengths[:, 0] >= max(nearest, 1)] for each in (rays, lengths))
    starts = np.floor(origin + rays / lengths * nearest)
    rays = origin + rays - starts
    longer = np.maximum(np.abs(rays).max(axis=1, keepdims=True), 1)
    steps = np.arange(farthest + 1)[:, None, None]
    cells = starts + np.sign(rays) * ((longer // 2 + steps * np.abs(rays)) // longer)
    return cells[(steps <= np.floor(np.minimum(farthest / lengths, 1) * longer))[..., 0]]


class Costmap:
    """The rules of Nav2's obstacle layers. Jazzy measures range along two axes, and Humble and Kilted along three."""

    def __init__(self, axes=2, changes=()):
        given = overrides(read_sections(CONFIG), "/local_costmap/local_costmap") | dict(changes)
        self.layers, self._axes = {}, axes
        for name in (each for each in given["plugins"] if given[f"{each}.plugin"].endswith("ObstacleLayer")):
            sources = [
                DEFAULTS
                | {key.split(".")[-1]: value for key, value in given.items() if key.startswith(f"{name}.{each}.")}
                for each in given[f"{name}.observation_sources"].split()
            ]
            self.layers[name] = set(), given.get(f"{name}.min_obstacle_height", 0.0), sources

    def update(self, sent, pose):
        """Gives the corners of the lethal cells. All sources clear before any marks."""
        origin = np.floor(pose[:2, 3] / CELL)
        for lethal, lowest, sources in self.layers.values():
            for source in sorted(sources, key=lambda each: not each["clearing"]):
                points = points_of(sent[source["topic"][1:]][-1]) @ pose[:3, :3].T + pose[:3, 3]
                points = points[
                    (points[:, 2] >= source["min_obstacle_height"]) & (points[:, 2] <= source["max_obstacle_height"])
                ]
                if source["clearing"]:
                    ends = np.unique(np.floor(points[:, :2] / CELL) @ [1, 1j])
                    reach = (np.ceil(source[f"raytrace_{end}_range"] / CELL) for end in ("min", "max"))
                    lethal -= set(np.unique(crossed(origin, np.c_[ends.real, ends.imag], *reach) @ [1, 1j]).tolist())
                if source["marking"]:
                    ranges = np.linalg.norm((points - pose[:3, 3])[:, : self._axes], axis=1)
                    kept = (
                        (points[:, 2] >= lowest)
                        & (ranges >= source["obstacle_min_range"])
                        & (ranges <= source["obstacle_max_range"])
                    )
                    lethal |= set((np.floor(points[kept, :2] / CELL) @ [1, 1j]).tolist())
        cells = np.array([*set().union(*(each[0] for each in self.layers.values()))], complex)
        return CELL * np.c_[cells.real, cells.imag]

    def is_current(self, sent, now):
        """Nav2 stops the robot unless each source has been heard lately."""
        for source in (each for *_, sources in self.layers.values() for each in sources):
            heard = stamp_of(plain(sent[source["topic"][1:]][-1]))
            if 0 < source["expected_update_rate"] < (now - heard) / 1e9:
                return False
        return True


def started(pose, **parameters):
    stream = Stream(rig="single", **read_parameters(CONFIG) | parameters)
    stream.tf("base_link", "left", [*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()])
    return stream


def box(near, far, half, high, y=0.0):
    return Block((near, far), (y - half, y + half), high)


class Robot:
    """It drives along x. Its odom lies `odom` above the floor, and TF has its camera's pitch wrong by a degree."""

    def __init__(self, height, pitch, rng, zeros=False, axes=2, odom=0.0, changes=()):
        self._true, self._told = mount(height, pitch), mount(height - odom, pitch - 1)
        self._rng, self._zeros = rng, zeros
        self._stream, self._frames = started(self._told, cloud__clear_missing=zeros), itertools.count(0, 3)
        self._stream.info(0, CAMERA, SHAPE)
        self.costmap = Costmap(axes, changes)

    def marked(self, *boxes, x=0.0, ground=FLOOR):
        self._true[0, 3] = self._told[0, 3] = x
        truth = cast(CAMERA, SHAPE, self._true, [*ground, *boxes])[0]
        depth = corrupt(Sensor.load("d435"), np.where(truth < 6, truth, np.nan), self._rng)
        pixels = to_units(depth, 0.001) if self._zeros else np.where(truth < 6, depth, np.inf)
        self._stream.show(pixels, frame=next(self._frames))
        return self.costmap.update(self._stream.sent, self._told)


MOUNTS = pytest.mark.parametrize(("height", "pitch"), [(0.3, 10), (1.0, 35)])


@MOUNTS
@pytest.mark.parametrize(("zeros", "axes", "odom"), [(False, 2, 0.0), (True, 3, 0.05)])
def test_an_empty_floor_marks_nothing_a_cable_is_marked_and_what_left_is_cleared(height, pitch, zeros, axes, odom, rng):
    robot = Robot(height, pitch, rng, zeros, axes, odom)
    assert len(robot.marked()) == 0
    cable = robot.marked(box(1.0, 1.03, 0.3, 0.03))
    assert len(cable) >= 11
    assert np.abs(cable[:, 0] - 1.0).max() < 0.06
    assert len(robot.marked(box(1.5, 1.8, 0.2, 0.9))) >= 7
    assert len(robot.marked()) == 0


@MOUNTS
@pytest.mark.parametrize("axes", [2, 3])
def test_a_cable_stays_marked_until_the_robot_reaches_it(height, pitch, axes, rng):
    robot = Robot(height, pitch, rng, axes=axes)
    for x in np.arange(0, 1.2, 0.06):
        cells = robot.marked(box(1.21, 1.24, 0.3, 0.03), x=x)
        assert len({round(y / CELL) for _, y in cells}) >= 12, x


@pytest.mark.parametrize(("height", "pitch", "axes"), [(0.3, 10, 2), (0.3, 10, 3), (1.0, 35, 2)])
def test_a_leg_that_steps_in_close_is_marked_and_cleared_when_it_leaves(height, pitch, axes, rng):
    robot = Robot(height, pitch, rng, axes=axes)
    assert len(robot.marked(box(0.28, 0.38, 0.05, 0.9))) >= 2
    assert len(robot.marked()) == 0


@MOUNTS
@pytest.mark.parametrize("path", ["crosses", "leaves"])
@pytest.mark.parametrize(("changes", "ghosts"), [({}, False), (BY_RANGE, True)])
def test_a_passing_leg_leaves_ghosts_only_if_it_marks_the_layer_that_remembers(
    height, pitch, path, changes, ghosts, rng
):
    robot = Robot(height, pitch, rng, changes=changes)
    for share in np.linspace(0, 1, 7):
        x, y = (0.6, 0.8 * share - 0.4) if path == "crosses" else (0.5 + 0.6 * share, 0.1)
        cells = robot.marked(box(x, x + 0.1, 0.05, 1.7, y))
        assert len(cells) or abs(y) > 0.3
    assert bool(len(robot.marked())) == ghosts


@MOUNTS
def test_a_cable_that_is_first_seen_close_stays_marked(height, pitch, rng):
    robot, near = Robot(height, pitch, rng), 0.5 if height < 1 else 0.55
    robot.marked()
    for x in (0.0, 0.2, 0.4):
        assert len(robot.marked(box(near, near + 0.03, 0.15, 0.035), x=x)) >= 6, x


@MOUNTS
@pytest.mark.parametrize("drop", [0.1, 0.17, 9.0])
def test_the_rim_of_a_drop_stays_marked_and_the_floor_before_it_is_free(height, pitch, drop, rng):
    robot = Robot(height, pitch, rng)
    for x in np.arange(0, 1.4, 0.1):
        cells = robot.marked(x=x, ground=[Block((-50, 1.51)), Block(top=-drop)])
        assert cells[:, 0].min() > 1.39, x
        assert np.unique(cells[(cells[:, 0] < 1.66) & (np.abs(cells[:, 1] + CELL / 2) < 0.2), 1]).size == 8, x


@pytest.mark.parametrize("clear_missing", [False, True])
@pytest.mark.parametrize("fault", ["silence", "zeros", "a few readings", "too near"])
def test_nav2_stops_when_the_camera_is_dead_or_blind_and_goes_on_when_it_sees(fault, clear_missing):
    stream, costmap = started(mount(0.3, 10), cloud__clear_missing=clear_missing), Costmap()
    blind = np.full_like(WALL, -np.inf if fault == "too near" else 0)
    blind[20:23, 20:23] = fault == "a few readings"
    stream.show(WALL)
    assert costmap.is_current(stream.sent, time_of(9))
    for frame in range(3, 33, 3) if fault != "silence" else ():
        stream.show(blind, frame=frame)
    assert not costmap.is_current(stream.sent, time_of(30))
    assert any("is blind" in each for each in stream.said) == (fault != "silence")
    assert len(stream.sent["enhanced/left/clearing"]) == 1
    stream.show(WALL, frame=33)
    assert costmap.is_current(stream.sent, time_of(33))


@pytest.mark.parametrize("column", range(210, 214))
@pytest.mark.parametrize(("stride", "voxel_size"), [(2, 0), (3, 0), (1, 0.025), (4, 0.05)])
def test_thinning_loses_no_rod_that_is_one_pixel_wide(stride, voxel_size, column):
    stream = started(pose := mount(0.3, 10), cloud__stride=stride, cloud__voxel_size=voxel_size)
    depth = cast(CAMERA, SHAPE, pose, [Block(), Block((1.9, 50), top=3)])[0]
    depth[:, column] = cast(CAMERA, SHAPE, pose, [Block(), Block((1.01, 50), top=3)])[0][:, column]
    stream.info(0, CAMERA, SHAPE)
    stream.show(depth)
    assert np.abs(Costmap().update(stream.sent, pose)[:, 0] - 1).min() < 0.01


def test_without_a_pose_there_is_no_cloud_of_obstacles_rather_than_an_empty_one():
    (stream := Stream(rig="single", **read_parameters(CONFIG))).show(WALL)
    assert (len(stream.sent["enhanced/left/obstacles"]), "TF does not link" in stream.said[0]) == (0, True)
    with pytest.raises(ValueError, match=r"needs cloud\.frame"):
        Stream(cloud__obstacle_height=0.02)


@pytest.mark.parametrize(
    ("nothing", "clear_missing", "cleared"), [(np.inf, False, True), (0, True, True), (0, False, False)]
)
def test_an_obstacle_with_nothing_behind_it_is_cleared_by_clearing_points_alone(nothing, clear_missing, cleared):
    stream, layer = started(pose := mount(0.3, -20), cloud__clear_missing=clear_missing), Costmap()
    depths = np.full((2, *WALL.shape), nothing, np.float32)
    depths[0, :, 16:48] = 1.2
    depths[:, :, :2] = 8  # or the camera would count as blind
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
