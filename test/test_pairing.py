import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_enhance_ros.stream.pairing import Pairer


def play(events, pairer=None):
    """`events` are (side, milliseconds) in order of arrival; pairs come back as (left, right), None if absent."""
    pairer = pairer or Pairer(0.05)
    return [(pair.get(0), pair.get(1)) for side, ms in events for pair in pairer.add(side, ms * 10**6, ms)]


def cameras(left, right, lag=0):
    return sorted([(0, ms) for ms in left] + [(1, ms) for ms in right], key=lambda event: event[1] + lag * event[0])


@given(st.integers(-16, 16), st.integers(-150, 150))
def test_skewed_and_late_frames_pair_with_the_nearest(skew, lag):
    stamps = range(1000, 2000, 33)
    assert play(cameras(stamps, [ms + skew for ms in stamps], lag)) == [(ms, ms + skew) for ms in stamps]


@given(st.sets(st.integers(2, 28), max_size=6), st.sets(st.integers(2, 28), max_size=6))
def test_a_lost_frame_costs_only_its_own_pair(lost_left, lost_right):
    left, right = ([33 * k for k in range(30) if k not in lost] for lost in (lost_left, lost_right))
    pairs = play(cameras(left, right))
    assert {(ms, ms) for ms in set(left) & set(right)} <= set(pairs)
    assert all(abs(a - b) <= 33 for a, b in pairs)


def test_cameras_at_different_rates_pair_at_the_slower_one():
    pairs = play(cameras(range(0, 3000, 33), range(7, 2900, 100)))
    assert [right for _, right in pairs] == list(range(7, 2900, 100))
    assert max(abs(left - right) for left, right in pairs) <= 19


@pytest.mark.parametrize("lag", [0, 40, -40])
@pytest.mark.parametrize("lost", [0, 5])
def test_a_looped_bag_pairs_in_every_loop(lag, lost):
    stamps = list(range(0, 660, 33))
    arrivals = [
        (ms + 700 * loop + side * lag, side, ms)
        for loop in range(3)
        for side in (0, 1)
        for ms in stamps[: 20 - side * lost]
    ]
    pairs = play([event[1:] for event in sorted(arrivals)])
    assert all(left == right for left, right in pairs)
    assert [pairs.count((ms, ms)) for ms in stamps[:14]] == [3] * 14


@pytest.mark.parametrize("silent", [0, 1])
def test_a_camera_goes_on_while_the_other_is_silent_and_pairs_again(silent):
    stamps, pairer = list(range(0, 3300, 33)), Pairer(0.05)
    streams = [stamps, stamps[:10] + stamps[70:]][:: 1 if silent else -1]
    pairs = play(cameras(*streams), pairer)
    assert set(stamps) <= {pair[1 - silent] for pair in pairs}
    assert pairs[-28:] == [(ms, ms) for ms in stamps[-28:]]
    assert not pairer.alone(1 - silent)


def test_cameras_on_different_clocks_both_go_on_alone():
    pairs = play([(side, ms + side * 10**6) for ms in range(0, 2000, 33) for side in (0, 1)])
    assert pairs[-2:] == [(1980, None), (None, 10**6 + 1980)]


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 3000))))
def test_no_frame_is_used_twice_or_lost_uncounted(events):
    pairer = Pairer(0.05)
    pairs = [pair for k, (side, ms) in enumerate(events) for pair in pairer.add(side, ms * 10**6, k)] + pairer.flush()
    used = [k for pair in pairs for k in pair.values()]
    assert len(set(used)) == len(used) == len(events) - pairer.unpaired
    assert all(abs(events[pair[0]][1] - events[pair[1]][1]) <= 50 for pair in pairs if len(pair) == 2)
