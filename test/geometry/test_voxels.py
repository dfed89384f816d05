"""The voxel grid, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import WALL, Stream, points_of

from depth_enhance_ros.geometry.voxels import FIRST_ROOM, voxel_means

BLANK = 0x808080


def means(values, cells):
    """In the order in which the cells are first met."""
    _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    which = which.ravel()
    sums = np.stack([np.bincount(which, column) for column in values.T], axis=1)
    return (sums / np.bincount(which)[:, None])[np.argsort(first)]


def scattered(rng, count, cells, size, offset=0):
    """In runs, as an image has them, and clear of the cells' borders."""
    chosen = np.repeat(rng.integers(-cells, cells, (count, 3)), rng.choice([1, 2, 9, 400], count), axis=0)[:count]
    return ((chosen + offset + rng.uniform(0.05, 0.95, chosen.shape)) * size).astype(np.float32), chosen


@given(st.integers(1, 3000), st.integers(1, 40), st.floats(0.001, 2), st.sampled_from([0, 20_000]), st.integers(0, 99))
def test_each_cell_gives_the_mean_of_its_points(count, cells, size, offset, seed):
    points, chosen = scattered(np.random.default_rng(seed), count, cells, size, offset)
    np.testing.assert_allclose(voxel_means(points.copy(), size), means(points, chosen), atol=size / 100, rtol=0)


def test_the_tables_grow_with_the_cloud(rng):
    cells = rng.integers(-60, 60, (4 * FIRST_ROOM, 3))
    points = (cells + 0.5).astype(np.float32)
    np.testing.assert_allclose(voxel_means(points.copy(), 1.0), means(points, cells), atol=0.01)
    assert len(voxel_means(points[:0], 1.0)) == 0


def test_a_cell_has_the_mean_colour_of_its_points_that_have_one(rng):
    points, chosen = scattered(rng, 20_000, 2, 0.1)
    rgb = rng.integers(0, 256, points.shape)
    coloured = (rng.random(len(points)) < 0.7) & (chosen[:, 0] != chosen[0, 0])
    packed = np.where(coloured, rgb @ [1 << 16, 1 << 8, 1], BLANK).astype(np.uint32)
    found = voxel_means(np.c_[points, packed.view(np.float32)], 0.1, BLANK).view(np.uint32)[:, 3:] >> [16, 8, 0] & 255
    shares = means(np.c_[rgb * coloured[:, None], coloured], chosen)
    expected = np.where(shares[:, 3:] > 0, shares[:, :3] / np.maximum(shares[:, 3:], 1e-9), 128)
    np.testing.assert_allclose(found, expected, atol=0.501)


def test_every_cloud_is_thinned_in_its_own_frame_unless_it_is_organized():
    options = {"cameras": "a b", "cloud__frame": "base", "a__pose": "0 0 0.1 0 0 0 1", "b__pose": "0.3 0 0.1 0 0 0 1"}
    whole, thin = Stream(**options), Stream(cloud__voxel_size=0.25, **options)
    for stream in (whole, thin):
        stream.show(WALL + 0.05, WALL + 0.05)
    for topic in ("points", "raw_points", "a/points", "b/clearing"):
        points, found = (points_of(each.sent[f"enhanced/{topic}"][0]) for each in (whole, thin))
        np.testing.assert_allclose(found, means(points, np.floor(points / 0.25)), atol=0.002)
    assert len(Stream(cloud__voxel_size=0.25, cloud__organized=True, **options).show(WALL, WALL)) == WALL.size
    with pytest.raises(ValueError, match=r"voxel_size must be 0\.001 m or more"):
        Stream(cloud__voxel_size=1e-5)
