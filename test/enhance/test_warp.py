"""Learning and applying one camera's warp."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from walks import CAMERA, SENSOR, SHAPE, bow, places, read, ring, truths, walk

from depth_enhance_ros import Camera, Enhancer, Rig
from depth_enhance_ros.enhance.refine.correction import Correction
from depth_enhance_ros.enhance.refine.corrector import Corrector
from depth_enhance_ros.enhance.refine.field_of_view import field_of_view
from depth_enhance_ros.enhance.refine.warp import equations
from depth_enhance_ros.enhance.refine.warp.cells import CELLS, cell_rays, cells_of
from depth_enhance_ros.enhance.refine.warp.fit import fit_warp
from depth_enhance_ros.enhance.refine.warp.planes import NONE, find_planes, tolerance_of
from depth_enhance_ros.enhance.refine.warp.viewpoints import MOST_VIEWS, Viewpoints
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.evaluate.render import Box, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO
from depth_enhance_ros.geometry.camera import resized
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.sensor.warp import WARP_SHAPE, WARP_SIZE, Warp, cosine_sum
from depth_enhance_ros.simd.padded import pixels

RAYS = cell_rays(CAMERA, SHAPE)


def shown(frames, camera=CAMERA, count=220, **options):
    """Each frame stays for three, as the learner looks at every third."""
    enhancer = Enhancer(SENSOR, Rig.single(camera), refine=True, **options)
    for k in range(count):
        enhancer.enhance(frames[k // 3 % len(frames)])
    return enhancer


def viewpoints_of(frames, camera=CAMERA):
    viewpoints = Viewpoints()
    for frame in frames:
        viewpoints.offer(frame, camera)
    return viewpoints


def left_of(warp, correction):
    return bow(warp + correction.own_warp().offsets(SHAPE)) / bow(warp)


def random_warp(rng, camera=CAMERA, shape=SHAPE):
    terms = rng.normal(0, 0.002, WARP_SHAPE) / (1 + np.hypot(*np.indices(WARP_SHAPE)))
    return Warp(tuple(terms.ravel().tolist()), field_of_view(camera, shape))


def bowed_wall(place):
    """At z = 2, with waves 3 cm high."""
    flat = render([Plane((0, 0, 2), (0, 0, 1))], CAMERA, SHAPE, place)
    x, y, _ = np.moveaxis(back_project(CAMERA, flat, place), -1, 0)
    return flat * (1 + 0.03 * np.cos(x / 0.4) * np.cos(y / 0.5) / (2 - place[2, 3]))


@pytest.mark.parametrize("size", [0.005, 0.01, -0.03])
def test_a_moving_camera_learns_its_warp(size, rng):
    (correction,) = shown(walk(rng, ring(size=size))).corrections
    assert left_of(ring(size=size), correction) < 0.2
    assert correction.covered > 0.9
    assert (correction.scale, correction.angle, correction.shift) == (1, 0, 0)


def test_a_warp_is_learned_through_a_real_lens_and_the_lens_is_not_taken_for_one(rng):
    camera = replace(CAMERA, distortion=(0.05, -0.02, 0, 0), model="equidistant")
    assert left_of(ring(), shown(walk(rng, ring(), camera=camera), camera).corrections[0]) < 0.2
    assert shown(walk(rng, camera=camera), camera).corrections == [Correction()]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sensor", [SENSOR, STEREO, None], ids=["fine", "blotchy", "exact"])
def test_a_camera_with_no_warp_gets_none_at_any_time(sensor, seed):
    rng = np.random.default_rng(seed)
    views = viewpoints_of(corrupt(sensor, truth, rng) if sensor else truth for truth in truths(seed=seed)).views
    assert len(views) >= 12
    assert not any(fit_warp(views[:count]).is_confirmed for count in range(8, len(views) + 1, 3))


def behind_people(k, rng):
    person = Box((rng.uniform(-0.5, 0.5), 0, rng.uniform(0.7, 1.4)), (0.4, 2, 0.2), rng.uniform(-40, 40))
    return np.fmin(bowed_wall(pose()), render([person], CAMERA, SHAPE, pose()))


SCENES = {
    "still": lambda k, rng: bowed_wall(pose()),
    "shaking": lambda k, rng: bowed_wall(pose(rng.normal(0, 0.03, 3), *rng.normal(0, 2, 3))),
    "approaching": lambda k, rng: bowed_wall(pose((0, 0, k / 25 - 0.5))),
    "panning": lambda k, rng: bowed_wall(pose(yaw=2 * k - 40, pitch=15 * np.sin(k / 3))),
    "carried": lambda k, rng: bowed_wall(pose(rng.uniform(-0.6, 0.6, 3), *rng.uniform(-25, 25, 3))),
    "behind people": behind_people,
}


@pytest.mark.parametrize("scene", SCENES)
def test_a_bowed_wall_is_never_learned(scene, rng):
    frames = [read(SCENES[scene](k, rng), rng) for k in range(40)]
    enhancer = Enhancer(SENSOR, Rig.single(CAMERA), refine=True)
    for k in range(150):
        enhancer.enhance(frames[k // 3 % len(frames)])
        assert enhancer.corrections == [Correction()]


def test_where_no_plane_was_seen_the_warp_fades(rng):
    frames = walk(rng, ring())
    for frame in frames:
        frame[:, 100:] = np.nan
    (correction,) = shown(frames).corrections
    offsets = correction.own_warp().offsets(SHAPE)
    assert correction.covered == pytest.approx(0.6, abs=0.05)
    assert np.abs(offsets[:, 120:]).max() < 0.2 * np.abs(offsets).max()


def test_a_saved_warp_is_kept_if_it_holds_and_mended_if_it_does_not(rng):
    (saved,) = shown(walk(rng, ring())).corrections
    assert shown(walk(rng, ring(), seed=1), corrections=[saved.values]).corrections == [saved]
    assert left_of(-ring(), shown(walk(rng, -ring(), seed=1), corrections=[saved.values]).corrections[0]) < 0.25


def test_each_camera_of_a_moving_rig_gets_its_own_warp(rng):
    beside = pose((0.2, 0, 0))
    lefts = walk(rng, ring())
    rights = [read(render(SOLIDS["room"], CAMERA, SHAPE, place @ beside), rng) for place in places()]
    enhancer = Enhancer(SENSOR, Rig.posed(CAMERA, CAMERA, beside), refine=True)
    for k in range(220):
        enhancer.enhance(lefts[k // 3 % 20], rights[k // 3 % 20])
    left, right = enhancer.corrections
    assert left_of(ring(), left) < 0.25
    assert bow(right.own_warp().offsets(SHAPE) if right.warp else np.zeros(SHAPE)) < 0.15 * bow(ring())


def test_the_views_stay_few_and_a_rare_one_is_kept(rng):
    frames = walk(rng, count=90)
    for frame in frames[1:]:
        frame[:40] = np.nan
    viewpoints = viewpoints_of(frames)
    assert len(viewpoints.views) == MOST_VIEWS
    assert viewpoints.counts[:18].max() == 1


def test_a_warp_holds_at_another_resolution_and_is_refused_for_another_view(rng):
    warp = random_warp(rng)
    saved = list(Correction().with_warp(warp).values)

    def corrected(camera, shape):
        return Enhancer(SENSOR, Rig.single(camera), strength=0, corrections=[saved]).enhance(np.ones(shape)).left

    large = corrected(resized(CAMERA, SHAPE, (360, 480)), (360, 480))
    np.testing.assert_allclose(large[1::3, 1::3], corrected(CAMERA, SHAPE), atol=3e-5)
    for camera, shape in (
        (replace(CAMERA, fx=124, fy=124), SHAPE),
        (replace(CAMERA, cx=82), SHAPE),
        (replace(CAMERA, cy=44.5), (90, 160)),
    ):
        with pytest.raises(ValueError, match=r"calibrated for another view.*aligned to colour"):
            corrected(camera, shape)


def test_a_sensor_that_holds_one_cameras_warp_is_applied_but_not_shared(rng):
    sensor, wall = replace(SENSOR, scale=1.01, warp=random_warp(rng)), np.ones(SHAPE)
    rig = Rig.rectified(CAMERA, CAMERA, 0.1)
    result = Enhancer([SENSOR, sensor], rig, strength=0).enhance(wall, wall)
    np.testing.assert_allclose(result.depths, [wall, 1.01 / (1 + sensor.warp.offsets(SHAPE))], rtol=1e-5)
    with pytest.raises(ValueError, match="given to 2 cameras"):
        Enhancer(sensor, rig)


@given(st.integers(1, 300), st.integers(1, 40), st.integers(0, 99))
def test_the_corrector_matches_its_formula_and_loses_no_reading(height, width, seed):
    rng, shape = np.random.default_rng(seed), (height, width)
    depth = np.where(rng.random(shape) < 0.2, np.nan, 10 ** rng.uniform(-1, 3, shape)).astype(np.float32)
    view = View(0, depth, CAMERA, SENSOR, 0.0)
    view.inverse.load(depth)
    view, warp = replace(view, depth=view.inverse.depth), random_warp(rng, shape=shape)
    Corrector().apply(view, Correction([0] * 6 + [0.01]).with_warp(warp))
    expected = np.maximum((1 / depth + warp.offsets(shape)) / 1.01, 0.5 / depth)
    np.testing.assert_allclose(1 / view.depth, expected, rtol=1e-5, atol=5e-5)
    known = np.isfinite(depth)
    np.testing.assert_allclose(pixels(view.inverse.image, view.inverse.layout)[known], 1 / view.depth[known], rtol=1e-5)


def test_cells_are_means_of_inverse_depth(rng):
    depth = np.where(rng.random((240, 320)) < 0.2, np.nan, rng.uniform(1, 2, (240, 320))).astype(np.float32)
    blocks = np.ma.masked_invalid(1 / depth).reshape(60, 4, 80, 4)
    expected = np.where(blocks.count((1, 3)) >= 12, blocks.mean((1, 3)), np.nan)
    np.testing.assert_allclose(cells_of(depth), expected, rtol=1e-5)


def test_planes_are_found_whole_and_apart(rng):
    solids = SOLIDS["room"][:3]
    each = np.nan_to_num([cells_of(render([solid], CAMERA, SHAPE, pose(yaw=-10))) for solid in solids])
    cells = each.max(axis=0) + rng.normal(0, 0.001, CELLS)
    labels = find_planes(cells, RAYS, tolerance_of(cells))
    assert labels.max() == 2
    assert np.mean(labels != NONE) > 0.7
    for plane in range(3):
        assert np.bincount(each.argmax(axis=0)[labels == plane]).max() > 0.97 * np.sum(labels == plane)


def test_the_equations_match_plain_least_squares(rng):
    views = viewpoints_of(walk(rng, ring(), count=4)).views
    basis = np.array([cosine_sum(term.reshape(WARP_SHAPE), CELLS) for term in np.eye(WARP_SIZE)])
    ridge = equations.RIDGE + equations.UNCOVERED_RIDGE * (equations.view_counts([v.evidence for v in views]) < 3)
    rows = [(basis * np.sqrt(ridge)).reshape(WARP_SIZE, -1).T, np.sqrt(equations._stiffness())]
    targets = [np.zeros(len(each)) for each in rows]
    for view in views:
        for plane in range(view.labels.max() + 1):
            on = view.labels == plane
            columns = np.column_stack([basis[:, on].T, view.cells[on]])
            columns -= RAYS[:, on].T @ np.linalg.lstsq(RAYS[:, on].T, columns, rcond=None)[0]
            columns *= np.sqrt(view.evidence.weights[on])[:, None]
            rows.append(columns[:, :-1])
            targets.append(-columns[:, -1])
    terms = equations.solve([view.evidence for view in views])
    expected = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets), rcond=None)[0]
    np.testing.assert_allclose(terms.ravel(), expected, atol=1e-9)
    before = np.concatenate(targets[2:])
    after = before - np.vstack(rows[2:]) @ expected
    assert sum(view.evidence.gain(terms) for view in views) == pytest.approx(before @ before - after @ after)


@pytest.mark.parametrize("shape", [(1, 1), (59, 500), (60, 80), (61, 83)])
def test_odd_frames_ask_for_nothing(shape, rng):
    frames = [np.full(shape, np.nan), np.ones(shape), rng.uniform(0.2, 5, shape), rng.integers(0, 2, shape) * 2.0]
    assert shown(frames, Camera(60, -60, 40, 30), 24).corrections == [Correction()]
