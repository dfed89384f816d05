"""What the frames show of each camera's noise: as text, as diagnostics and as sensor files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...sensor.model import Sensor
from ...sensor.writer import write_sensor

POWERS = {"uniform": 0, "log": 1, "disparity": 2}  # of the depth, with which a step grows; diagnostics are all numbers
MISMATCH = 2.0  # a named sensor whose noise is this many times off gets a warning


@dataclass(frozen=True)
class NoiseEstimate:
    sensor: Sensor
    depth: float  # typical of the latest frames; the estimate is surest there

    def values(self) -> dict[str, str]:
        noise, quantizer = self.sensor.noise, self.sensor.quantizer
        return {
            "noise_mm": f"{1000 * noise.sigma(self.depth):.2f}",
            "noise_at_m": f"{self.depth:.2f}",
            "noise_correlation_px": f"{noise.correlation:.1f}",
            "noise_fixed_share": f"{noise.fixed_share:.2f}",
            "quantizer_power": str(POWERS[quantizer.kind]),
            "quantizer_step_mm": f"{1000 * quantizer.width(self.depth):.2f}",
        }

    def save(self, path: Path, overwrite: bool, given: Sensor) -> Path:
        """With the depth scale and the warp of the `given` sensor, whose place the file is to take."""
        sensor = replace(self.sensor, name=path.stem, scale=given.scale, warp=given.warp)
        write_sensor(sensor, path, f"Estimated from ordinary frames: {self}.", overwrite)
        return path

    def __str__(self) -> str:
        sigma, depth, correlation, _, _, step = self.values().values()
        kind = self.sensor.quantizer.kind
        fixed = f", {share:.0%} of it the same in every frame" if (share := self.sensor.noise.fixed_share) else ""
        steps = f"{kind} steps of {step} mm" if float(step) > 0.01 else "no steps but the images' unit"
        return f"noise {sigma} mm at {depth} m, correlated over {correlation} px{fixed}; {steps}"


def mismatch_warning(name: str, assumed: Sensor, ratio: float | None) -> str | None:
    if assumed.auto or ratio is None or 1 / MISMATCH <= ratio <= MISMATCH:
        return None
    return (
        f"the {name} camera's noise is {ratio:.2g} times that of sensor '{assumed.name}'; "
        "set sensor to auto, or calibrate the camera"
    )


def sensor_paths(path: Path, names: Sequence[str]) -> dict[str, Path]:
    """Several cameras get a file each, with their name at the end of the file's."""
    return {name: path.with_name(f"{path.stem}_{name}{path.suffix}") if names[1:] else path for name in names}
