"""The path from messages to messages, driven without ROS or a bag."""

from collections import defaultdict

import numpy as np
import samples
from samples import PERIOD, plain

from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.stream.matching.inbox import Inbox
from depth_enhance_ros.stream.outputs.messages import POINTS, Outputs
from depth_enhance_ros.stream.pipeline.pipeline import Pipeline
from depth_enhance_ros.stream.settings.parameters import Settings
from depth_enhance_ros.stream.settings.setup import Setup

START = 10**9
LENS = samples.Camera(60, 60, 31.5, 23.5)
WALL = np.full((48, 64), 2.0, np.float32)


def transform(parent, child, pose, stamp=0):
    """The fields of a TransformStamped, from x y z qx qy qz qw."""
    translation, rotation = (dict(zip("xyzw", map(float, part), strict=False)) for part in (pose[:3], pose[3:]))
    fields = {"translation": translation, "rotation": rotation}
    return {"header": make_header(stamp, parent), "child_frame_id": child, "transform": fields}


class Stream:
    """Takes parameters with __ for a dot. A camera's frame_id is its name."""

    def __init__(self, topics=(), **parameters):
        self.settings = Settings().changed({name.replace("__", "."): value for name, value in parameters.items()})
        self.said, self.errors, self.sent = [], [], defaultdict(list)
        self.inbox, self._outputs = Inbox(self.settings, self.said.append), Outputs()
        self.pipeline = Pipeline(Setup.load(self.settings), topics, notify=self.said.append)

    def info(self, camera, lens=LENS, shape=WALL.shape, **fields):
        header = make_header(START, self.settings.names[camera])
        self._run(self.inbox.add_info(camera, plain(pinhole_info(lens, shape[::-1]) | {"header": header} | fields)))

    def image(self, camera, pixels=WALL, frame=0, stamp=None, **fields):
        """It arrives at the time of `frame`, which is also its stamp unless that is given."""
        arrival = START + round(frame * PERIOD)
        header = make_header(arrival if stamp is None else stamp, self.settings.names[camera])
        self._run(self.inbox.add_image(camera, plain(image_fields(header, pixels) | fields), arrival + 77 * START))

    def show(self, *images, frame=0):
        """One image for each camera, with a CameraInfo before the first. Gives the cloud."""
        for camera, pixels in enumerate(images):
            if camera not in self.inbox.infos:
                self.info(camera, shape=pixels.shape)
        for camera, pixels in enumerate(images):
            self.image(camera, pixels, frame)
        self.flush()
        return self.clouds[-1] if self.clouds else None

    def color(self, camera, pixels, frame_id, frame=0, lens=None, stamp=None):
        arrival = START + round(frame * PERIOD)
        header = make_header(arrival if stamp is None else stamp, frame_id)
        if lens:
            info = pinhole_info(lens, pixels.shape[1::-1]) | {"d": list(lens.distortion)}
            self.inbox.add_color_info(camera, plain(info))
        fields = image_fields(header, pixels[..., 0]) | {"encoding": "rgb8", "step": pixels[0].size}
        self._run(self.inbox.add_color(camera, plain(fields | {"data": pixels.tobytes()}), arrival + 77 * START))

    def tf(self, parent, child, pose, frame=None):
        """Static unless it has a frame."""
        link = plain(transform(parent, child, pose, START + round((frame or 0) * PERIOD)))
        self._run(self.inbox.add_transforms([link], static=frame is None))

    def flush(self):
        self._run(self.inbox.flush())

    def depths(self, name="left"):
        return [samples.floats(plain(each)) for each in self.sent[f"enhanced/{name}/image_rect"]]

    @property
    def clouds(self):
        return [each["data"].view("<f4").reshape(-1, len(each["fields"])) for each in self.sent[POINTS]]

    def _run(self, jobs):
        for job in jobs:
            try:
                enhanced = self.pipeline.process(job)
            except ValueError as error:
                self.errors.append(str(error))
                continue
            for topic, fields in self._outputs.messages(enhanced, self.settings, lambda topic: "sigma" not in topic):
                self.sent[topic].append(fields)
            self.errors += enhanced.skipped
            self.said += enhanced.warnings
