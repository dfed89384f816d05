"""Publishing depth as image_transport's compressedDepth."""

from collections.abc import Callable

from rclpy.publisher import Publisher

from ..common.arrays import Array
from ..formats.messages.compressed import compressed_depth_fields
from ..formats.messages.images import Fields
from ..stream.outputs.messages import output_pixels
from ..stream.pipeline.pipeline import Enhanced
from .sender import Sender
from .worker import Worker


class Compressor:
    """A PNG takes longer than enhancing its frame. So it has a thread of its own, which skips frames if it must."""

    def __init__(self, publishers: list[Publisher], on_error: Callable[[str], None]) -> None:
        self.publishers = publishers  # by camera
        self._sender = Sender()
        self._worker = Worker(lambda: None, self._compress, on_error)

    def submit(self, enhanced: Enhanced, camera: int) -> None:
        view = enhanced.views[camera]
        self._worker.submit((camera, view.frame.header, output_pixels(view, enhanced.settings)), frozenset([camera]))

    def stop(self) -> bool:
        return self._worker.stop()

    def _compress(self, image: tuple[int, Fields, Array]) -> None:
        camera, header, pixels = image
        self._sender.send(self.publishers[camera], "CompressedImage", compressed_depth_fields(header, pixels))
