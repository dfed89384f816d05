"""Points where nothing is are left out, and real things that look like them stay."""

from itertools import product

import numpy as np
import pytest
from samples import CAMERA, png, room
from scipy.ndimage import gaussian_filter
from streams import Stream

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.phantoms import Surface, phantom_figures
from depth_enhance_ros.evaluate.render import Ball, Box, Plane, Rod, pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.simd.padded import pixels

AUTO, TOF = Sensor.load("auto"), Sensor.load("kinect_v2")
SHAPE = 240, 320
LENS = Camera(400, 400, 159.5, 119.5)
V, U = np.indices(SHAPE)


def enhanced(depth, camera=LENS, **options):
    return Enhancer(AUTO, Rig.single(camera), **options).enhance(depth)


def corner(width=8, angle=0, near=1.0, far=2.2):
    """A veil between two walls; the veil's pixels; and those that are well away from it."""
    across = (U - 159.5) * np.cos(np.radians(angle)) + (V - 119.5) * np.sin(np.radians(angle))
    depth = 1 / (1 / near + np.clip(across / (width + 1) + 0.5, 0, 1) * (1 / far - 1 / near))
    return depth, (depth > 1.1 * near) & (depth < 0.9 * far), np.abs(across) > width / 2 + 6


@pytest.mark.parametrize(("sensor", "width"), [(STEREO, 2), (STEREO, 6), (STEREO, 12), (TOF, 1), (TOF, 3)])
@pytest.mark.parametrize("angle", [0, 35, 90, 200])
def test_a_veil_goes_and_both_walls_stay(sensor, width, angle, rng):
    depth, veil, walls = corner(width, angle)
    result = enhanced(corrupt(sensor, depth, rng, unit=0.001))
    assert np.isfinite(result.left[veil]).mean() < (0.2 if (width, angle) == (12, 90) else 0.1)  # that may be a floor
    assert np.isfinite(result.left[walls]).mean() > 0.995
    assert result.phantom_shares[0] == pytest.approx(np.isnan(result.left).mean())
    np.testing.assert_array_equal(np.isnan(result.left_sigma), np.isnan(result.left))


@pytest.mark.parametrize(
    "options", [{"fill": 32}, {"method": "rows"}, {"fill": 8, "temporal": True}, {"decimate": 2}, {"strength": 0.5}]
)
def test_no_option_puts_it_back(options, rng):
    depth, veil, _ = corner()
    enhancer = Enhancer(AUTO, Rig.single(LENS), **options)
    for _ in range(3):
        out = enhancer.enhance(corrupt(STEREO, depth, rng, unit=0.001)).left
    assert np.mean((out > 1.1) & (out < 0.9 * 2.2)) < 0.1 * veil.mean()


@pytest.mark.parametrize("options", [{"strength": 0}, {"remove_flying": False}])
def test_nothing_is_left_out_without_strength_or_when_it_is_turned_off(options, rng):
    result = enhanced(corrupt(STEREO, corner()[0], rng), **options)
    assert np.isfinite(result.left).all()
    assert result.phantom_shares == [0]


@pytest.mark.parametrize(("sensor", "blur"), [(STEREO, 0), (STEREO, 1.2), (TOF, 0), (TOF, 0.5)])
@pytest.mark.parametrize(("width", "angle"), [(2, 0), (3, 25), (6, 90), (14, 60)])
@pytest.mark.parametrize("behind", [1.5, 3.0, np.nan])
def test_a_wire_in_the_air_keeps_its_length_before_a_wall_or_before_nothing(sensor, blur, width, angle, behind, rng):
    across = (U - 160.2) * np.cos(np.radians(angle)) + (V - 120.2) * np.sin(np.radians(angle))
    along = np.rint(V * np.cos(np.radians(angle)) - U * np.sin(np.radians(angle))).astype(int) // 4
    wire = np.abs(across) < width / 2
    inverse = np.where(wire, 1 / 1.2, 1 / behind)
    inverse = np.where(V > 190, 1 / 1.1, gaussian_filter(inverse, blur) if behind > 0 else inverse)
    out = enhanced(corrupt(sensor, 1 / inverse, rng, unit=0.001)).left
    crest = wire & (V < 180) & (inverse > 0.97 * inverse[wire & (V < 180)].max())
    assert len(np.unique(along[crest & np.isfinite(out)])) > 0.9 * len(np.unique(along[crest]))


@pytest.mark.parametrize("sensor", [STEREO, TOF])
@pytest.mark.parametrize(("half", "height"), [(0.35, 0.15), (1.0, 0.1), (0.25, 0.5)])
def test_walls_and_floors_that_are_seen_along_stay(sensor, half, height, rng):
    sides = [Plane((side * half, 0, 0), (1, 0, 0)) for side in (-1, 1)]
    truth = render([Plane((0, height, 0), (0, 1, 0)), *sides], LENS, SHAPE, pose(pitch=-3))
    out = enhanced(corrupt(sensor, np.where(truth < 4, truth, np.nan), rng, unit=0.001)).left
    assert np.isfinite(out[truth < 3]).mean() > 0.97


@pytest.mark.parametrize("seed", range(12))
def test_exact_depth_loses_no_pixel_and_hardly_moves(seed):
    rng, camera, shape = np.random.default_rng(seed), Camera(554, 554, 320, 240), (480, 640)
    height, far = rng.uniform(0.15, 0.6), rng.uniform(3, 9)
    solids = [Plane((0, height, 0), (0, 1, 0)), Plane((0, 0, far), (0, 0, 1)), Box((-0.5, 0, 2), (0.4, 1.2, 0.4))]
    solids += [Ball((0.5, 0, 2.5), 0.3), Rod((0.2, -1, 1.5), (0.2, 1, 1.5), 0.01)] * (seed % 2)
    level = seed < 8  # which gives each row of the floor one depth, as a quantizer would
    truth = render(solids, camera, shape, pose() if level else pose(yaw=rng.uniform(0, 30), pitch=-rng.uniform(0, 20)))
    enhancer = Enhancer(AUTO, Rig.single(camera), temporal=True)
    for _ in range(5):
        assert np.abs(enhancer.enhance(truth).left - truth).max() < 0.005


@pytest.mark.parametrize("shape", [(48, 64), (120, 160)])
def test_the_walls_of_an_exact_corner_are_not_taken_for_a_quantizers_levels(shape):
    camera = Camera(*[0.94 * shape[1]] * 2, (shape[1] - 1) / 2, (shape[0] - 1) / 2)
    walls = [Plane((0, 0, 3), (0, 0, 1)), Plane((3, 0, 0), (1, 0, 0))]
    # Where the walls' slopes are as two small whole numbers, the columns' inverse depths share a lattice.
    for across, along in product(range(1, 6), repeat=2):
        truth = render(walls, camera, shape, pose(yaw=np.degrees(np.arctan2(across, along))))
        assert np.abs(enhanced(truth, camera).left - truth).max() < 0.0005


def test_a_phantom_does_not_enter_the_running_mean(rng):
    depth, veil, _ = corner(12)
    enhancer = Enhancer(STEREO, Rig.single(LENS), temporal=True)
    for _ in range(6):
        enhancer.enhance(corrupt(STEREO, depth, rng))
    history = enhancer._grid.histories[0]._earlier
    assert np.mean(pixels(history.reading, history.layout)[veil[::2, ::2]] > 0) < 0.1


@pytest.mark.parametrize("encoding", ["32FC1", "16UC1"])
def test_a_phantom_is_missing_in_every_output_but_the_raw_cloud_and_clears_nothing(encoding, rng):
    depth, veil, _ = corner()
    stream = Stream(rig="single", output_encoding=encoding, cloud__clearing_range=3.0, cloud__clear_missing=True)
    stream.info(0, LENS, SHAPE)
    stream.show(corrupt(STEREO, depth, rng, unit=0.001).astype("f4"))
    image = stream.sent["enhanced/left/image_rect"][-1]
    missing = ~(np.frombuffer(image["data"], "<f4" if encoding == "32FC1" else "<u2").reshape(SHAPE) > 0)
    assert missing[veil].mean() > 0.9
    for topic in ("points", "left/points", "left/clearing"):
        assert stream.sent[f"enhanced/{topic}"][-1]["width"] == np.sum(~missing)
    assert stream.sent["enhanced/raw_points"][-1]["width"] == depth.size
    assert stream.pipeline.phantoms()["left"].recent == pytest.approx(missing.mean())


def test_the_closing_summary_gives_the_share(command, tmp_path, rng):
    (path := tmp_path / "corner.png").write_bytes(png(to_units(corrupt(STEREO, corner()[0], rng), 0.001)))
    words = "files", path, "--intrinsics", "400,400,159.5,119.5", "--format", "npy", "--no-picture", "-o"
    printed = command(*words, tmp_path / "a")[1]
    share = np.isnan(np.load(next((tmp_path / "a").glob("*.npy")))).mean()
    assert f"left: {share:.1%} of the readings were left out as phantoms" in printed
    assert "phantoms" not in command(*words, tmp_path / "b", "--no-cloud-remove-flying")[1]
    assert np.isfinite(np.load(next((tmp_path / "b").glob("*.npy")))).all()


def test_distances_are_those_to_the_nearest_point(rng):
    truth = room((40, 30)).truth[0]
    depth, camera = truth + rng.uniform(-0.15, 0.15, truth.shape).astype("f4"), room((40, 30)).rig.cameras[0]
    points, true = (back_project(camera, each).reshape(-1, 3) for each in (depth, truth))
    nearest = np.linalg.norm(points[:, None] - true, axis=2).min(axis=1).reshape(depth.shape)
    expected, found = nearest / (0.02 + 0.008 * depth**2), Surface(camera, truth).distances(depth)
    np.testing.assert_array_equal((found >= 1)[abs(expected - 1) > 0.1], (expected >= 1)[abs(expected - 1) > 0.1])


def test_evaluate_counts_the_veil_and_what_is_lost():
    depth = corner()[0]
    truth = np.where(U < 160, 1.0, 2.2)
    raw = phantom_figures(CAMERA, depth, depth, truth)
    assert raw["phantom_cells"] > 100
    assert raw["lost_%"] == 0
    assert phantom_figures(CAMERA, depth, np.where(depth == truth, depth, np.nan), truth)["phantom_cells"] == 0
    assert 30 < phantom_figures(CAMERA, depth, np.where(V < 120, depth, np.nan), truth)["lost_%"] < 50
