"""The pose of one frame in another, from TF."""

from rclpy.node import Node
from rclpy.time import Time

from ..common.arrays import Array
from ..common.optional import require
from ..geometry.poses import transform_matrix


class Transforms:
    def __init__(self, node: Node) -> None:
        self._tf = require("tf2_ros", "a posed rig", "install it, or set the parameter pose to x y z qx qy qz qw")
        self._buffer = self._tf.Buffer()
        self._listener = self._tf.TransformListener(self._buffer, node)

    def __call__(self, target: str, source: str) -> Array:
        try:
            return transform_matrix(self._buffer.lookup_transform(target, source, Time()).transform)
        except self._tf.TransformException as error:
            raise ValueError(f"TF says: {error}") from error
