import pytest
from samples import PERIOD
from streams import START

from depth_enhance_ros.ros.losses import Losses


@pytest.mark.parametrize(("kept", "with_info", "share"), [(1.0, False, 0.0), (0.7, False, 0.3), (None, True, 0.5)])
def test_lost_images_are_counted_from_the_gaps_in_their_stamps(kept, with_info, share, rng):
    losses, lost = Losses(), 0
    for frame in range(601):
        stamp = frame * PERIOD + int(rng.normal(0, PERIOD / 15)) + (frame > 300) * 5 * START  # with a pause
        if with_info:
            losses.add_info(stamp)
        if frame % 2 == 0 if kept is None else rng.random() < kept:
            losses.add_image(stamp)
        else:
            lost += 1
        if frame % 30 == 0:
            recent = losses.recent_share()
    assert (recent, losses.total) == (pytest.approx(share, abs=0.1), pytest.approx(lost, rel=0.03))
