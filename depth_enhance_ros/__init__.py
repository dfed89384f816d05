"""Denoising and dequantization of depth images. The names here are the public Python interface; none imports ROS."""

TYPE_CHECKING = False  # as typing's, without the time that importing it takes
if TYPE_CHECKING:
    from .enhance.enhancer import Enhancer
    from .enhance.result import Result
    from .geometry.camera import Camera
    from .geometry.rig import Rig
    from .sensor.model import Sensor

__all__ = ["Camera", "Enhancer", "Result", "Rig", "Sensor"]
_HOMES = {
    "Camera": "geometry.camera",
    "Enhancer": "enhance.enhancer",
    "Result": "enhance.result",
    "Rig": "geometry.rig",
    "Sensor": "sensor.model",
}


def __getattr__(name: str) -> object:
    """On first use, as numba takes a second to load, and the executables must be ready for Ctrl-C before that."""
    from importlib import import_module

    if name == "__version__":
        return import_module(f"{__name__}.common.version").package_version()
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
