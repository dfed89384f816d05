"""The path from messages to messages, driven without ROS or a bag."""

from collections import defaultdict

import numpy as np
import samples
from samples import PERIOD, plain

from depth_enhance_ros import Enhancer
from depth_enhance_ros.common.throttle import Throttle
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.stream.matching.inbox import Inbox
from depth_enhance_ros.stream.outputs.messages import POINTS, Outputs
from depth_enhance_ros.stream.pipeline.pipeline import Pipeline
from depth_enhance_ros.stream.settings.parameters import Settings
from depth_enhance_ros.stream.settings.setup import Setup
from depth_enhance_ros.stream.settings.topics import AMPLITUDE, COLOR, COLOR_INFO, DEPTH, INFO

START = 10**9
LENS = samples.Camera(60, 60, 31.5, 23.5)
WALL = np.full((48, 64), 2.0, np.float32)


def time_of(frame):
    return START + round(frame * PERIOD)


def transform(parent, child, pose, stamp=0):
    """The fields of a TransformStamped, from x y z qx qy qz qw."""
    translation, rotation = (dict(zip("xyzw", map(float, part), strict=False)) for part in (pose[:3], pose[3:]))
    fields = {"translation": translation, "rotation": rotation}
    return {"header": make_header(stamp, parent), "child_frame_id": child, "transform": fields}


def settings_of(**parameters):
    """With __ for a dot."""
    return Settings().changed({name.replace("__", "."): value for name, value in parameters.items()})


def topics_of(settings):
    kinds = [DEPTH, INFO, *[COLOR] * settings.cloud_color, *[AMPLITUDE] * settings.amplitude]
    topics = {(kind, camera): f"/{name}/{kind}" for camera, name in enumerate(settings.names) for kind in kinds}
    return {key: topic for key, topic in topics.items() if settings.cameras or key != (COLOR, 1)}


def points_of(fields):
    return fields["data"].view("<f4").reshape(-1, len(fields["fields"]))


def spy_on_amplitudes(monkeypatch):
    """Gives a list that gains the amplitudes of each frame that is enhanced."""
    given, enhance = [], Enhancer.enhance_all

    def spy(*arguments, amplitudes, **options):
        given.append(amplitudes)
        return enhance(*arguments, amplitudes=amplitudes, **options)

    monkeypatch.setattr(Enhancer, "enhance_all", spy)
    return given


class Stream:
    """A camera's frame_id is its name. Times are in frames, and a message arrives at its stamp, or `late` after it."""

    def __init__(self, topics=(), offline=False, **parameters):
        self.settings, self._now = settings_of(**parameters), 0
        topics = topics_of(self.settings) | dict(topics)
        self.said, self.errors, self.sent = [], [], defaultdict(list)
        self.inbox, self._outputs = Inbox(self.settings, topics, offline), Outputs()
        self.pipeline, self._once = Pipeline(Setup.load(self.settings), topics, self.said.append), Throttle(np.inf)

    def info(self, camera, lens=LENS, shape=WALL.shape, kind=INFO, **fields):
        header = make_header(START, self.settings.names[camera])
        message = plain(pinhole_info(lens, shape[::-1]) | {"header": header} | fields)
        self._run(self.inbox.add(kind, camera, message, self._now))

    def image(self, camera, pixels=WALL, frame=0, stamp=None, late=0, kind=DEPTH, frame_id=None, **fields):
        header = make_header(time_of(frame) if stamp is None else stamp, frame_id or self.settings.names[camera])
        self._run(self.inbox.add(kind, camera, plain(image_fields(header, pixels) | fields), self._at(frame + late)))

    def show(self, *images, frame=0):
        """One image for each camera, with a CameraInfo before the first. Gives the cloud."""
        for camera, pixels in enumerate(images):
            if (INFO, camera) not in self.inbox.infos:
                self.info(camera, shape=pixels.shape)
        for camera, pixels in enumerate(images):
            self.image(camera, pixels, frame)
        self.flush()
        return self.clouds[-1] if self.clouds else None

    def color(self, camera, pixels, frame_id, frame=0, lens=None, **timing):
        if lens:
            self.info(camera, lens, pixels.shape[:2], COLOR_INFO, d=list(lens.distortion) or [0.0] * 5)
        fields = {"encoding": "rgb8", "step": pixels[0].size, "data": pixels.tobytes()}
        self.image(camera, pixels[..., 0], frame, kind=COLOR, frame_id=frame_id, **timing, **fields)

    def tf(self, parent, child, pose, frame=None, late=0):
        """Static unless it has a frame."""
        link = plain(transform(parent, child, pose, time_of(frame or 0)))
        self._run(self.inbox.add_transforms([link], frame is None, self._at((frame or 0) + late)))

    def play(self, events):
        """(arrival in frames, function) in any order."""
        for _, event in sorted(events, key=lambda each: each[0]):
            event()
        self.flush()
        return self

    def flush(self):
        self._run(self.inbox.release(self._now, flush=True))

    def depths(self, name="left"):
        return [samples.floats(plain(each)) for each in self.sent[f"enhanced/{name}/image_rect"]]

    @property
    def clouds(self):
        return [points_of(each) for each in self.sent[POINTS]]

    def _at(self, frame):
        """By a clock of its own, which never runs backwards."""
        self._now = max(self._now, time_of(frame) + 77 * START)
        return self._now

    def _run(self, jobs):
        for job in jobs:
            try:
                enhanced = self.pipeline.process(job)
            except ValueError as error:
                self.errors.append(str(error))
                continue
            for topic, fields in self._outputs.messages(enhanced, lambda topic: "sigma" not in topic):
                self.sent[topic].append(fields)
            self.errors += enhanced.skipped
            self.said += [*dict.fromkeys(job.warnings), *filter(self._once.allows, job.notes)]
