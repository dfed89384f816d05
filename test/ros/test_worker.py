import queue
import threading

from depth_enhance_ros.ros.worker import Worker


def worked_off(*jobs):
    """The order in which (job, cameras, waited) that all come while the worker is busy are done."""
    free, done = threading.Event(), queue.Queue()
    worker = Worker(free.wait, done.put, done.put)
    for job, cameras, waited in [*jobs, (None, "last", 0)]:
        worker.submit(job, frozenset([cameras] if job is None else cameras), waited)
    free.set()
    order = list(iter(lambda: done.get(timeout=60), None))
    assert (worker.stop(60), worker.dropped) == (True, len(jobs) - len(order))
    return order


def test_newer_images_take_the_place_of_older_ones_of_their_cameras_and_keep_their_order():
    assert worked_off((0, "a", 0), (1, "b", 0), (2, "ac", 0), (3, "a", 0), (4, "a", 0)) == [1, 2, 4]


def test_frames_that_were_held_up_are_all_done():
    assert worked_off((0, "a", 60), (1, "a", 0), (2, "a", 0)) == [0, 1, 2]
