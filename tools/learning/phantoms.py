"""Which of a simulated camera's points are phantoms, and which must on no account be dropped."""

import cv2
import numpy as np

from depth_enhance_ros import Camera
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.evaluate.phantoms import Surface

THIN = 25  # pixels across a part that counts as thin
CREST = 0.45  # the share of a thin part's height from which a point is on its crest


def phantom_shares(seen: Array, scene: Array, focal: float) -> Array:
    """0 within half of the tolerance from the scene, and 1 beyond all of it. Both images are inverse depth."""
    camera = Camera(focal, focal, seen.shape[1] / 2, seen.shape[0] / 2)
    distances = Surface(camera, 1 / scene).distances(1 / seen)
    return np.clip(2 * np.nan_to_num(distances) - 1, 0, 1)


def crests(seen: Array, scene: Array) -> Array:
    """The nearer half of each thin part. Blur leaves it hanging, but it is all that the camera shows of the part."""
    is_thin = _above_surroundings(scene) > 0.015 * scene
    near_thin = cv2.dilate(is_thin.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0
    height = _above_surroundings(seen)
    highest = cv2.dilate(height, np.ones((11, 11), np.uint8))
    return near_thin & (height > CREST * highest + 0.002)


def _above_surroundings(image: Array) -> Array:
    # A hole takes the value beside it, or all that lies between holes would stand out.
    known = np.nan_to_num(image, nan=1e3).astype(np.float32)
    window = np.ones((THIN, THIN), np.uint8)
    surroundings = cv2.dilate(np.where(np.isnan(image), 0, cv2.erode(known, window)), window)
    return np.nan_to_num(image - surroundings).clip(0).astype(np.float32)
