"""What `enhance_node` says of itself on /diagnostics."""

import time
from collections import deque

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from ..common.throttle import cause_of
from ..enhance.overlap import Agreement
from ..stream.pipeline.pipeline import Pipeline

WINDOW = 3.0  # seconds over which rates and delays are taken, and for which a fault stays on show
SHOWN = 1.2  # seconds for which a warning does: until the next report


class Health:
    """The worker writes and the executor reads; each change is a single step, so no lock is needed."""

    def __init__(self) -> None:
        self.processed = self.rejected = 0
        self.output_at = time.monotonic()
        self.agreement: Agreement | None = None
        self._recent: deque[tuple[float, ...]] = deque(maxlen=512)
        self._fault = ("", -WINDOW)
        self._warnings: dict[str, tuple[str, float]] = {}  # by cause: its latest words, and when

    def done(
        self, arrived: float, waited: float, started: float, agreement: Agreement | None, warnings: list[str]
    ) -> None:
        self.output_at = now = time.monotonic()
        self._recent.append((now, now - arrived, now - started, waited))
        self.processed, self.agreement = self.processed + 1, agreement
        # Each stays on show for a while, as the next frame may be another camera's.
        shown = {cause: each for cause, each in self._warnings.items() if now - each[1] < SHOWN}
        self._warnings = shown | {cause_of(warning): (warning, now) for warning in warnings}

    def failed(self, cause: str) -> None:
        self.rejected, self._fault = self.rejected + 1, (cause.splitlines()[0], time.monotonic())

    def fault(self) -> str | None:
        cause, when = self._fault
        return cause if cause and time.monotonic() - when < WINDOW else None

    def status(self, name: str, concerns: list[str], counts: dict[str, int], pipeline: Pipeline) -> DiagnosticStatus:
        now, fault = time.monotonic(), self.fault()
        recent = np.array([row for row in self._recent.copy() if now - row[0] < WINDOW]).reshape(-1, 4)
        span = np.ptp(recent[:, 0]) if len(recent) else 0
        delays, work, waits = 1000 * recent[:, 1:].T if len(recent) else np.zeros((3, 1))
        values = {
            "rate_hz": f"{(len(recent) - 1) / span if span else 0:.1f}",
            "delay_ms": f"{np.median(delays):.1f}",
            "delay_p95_ms": f"{np.percentile(delays, 95):.1f}",
            "wait_ms": f"{np.median(waits):.1f}",
            "processing_ms": f"{np.median(work):.1f}",
        }
        values |= {
            key: str(n) for key, n in ({"processed": self.processed, "rejected": self.rejected} | counts).items()
        }
        if agreement := self.agreement:
            values |= {key: f"{getattr(agreement, key):.3f}" for key in ("overlap", "disagreement", "conflict")}
        for camera, estimate in pipeline.estimates().items():
            values |= {f"{camera}.{key}": value for key, value in estimate.values().items()}
        for camera, share in pipeline.phantoms().items():
            values[f"{camera}.phantom_share"] = f"{share.recent:.4f}"
        for camera, correction in pipeline.corrections().items():
            values |= {
                f"{camera}.correction_deg": f"{correction.angle:.3f}",
                f"{camera}.correction_mm": f"{1000 * correction.shift:.1f}",
                f"{camera}.correction_scale": f"{correction.scale:.4f}",
                f"{camera}.correction_warp": f"{correction.warp:.4f}",
                f"{camera}.correction_covered": f"{correction.covered:.2f}",
            }
        for camera, ground in pipeline.grounds.items():
            if ground.offset:
                right, ahead, height = ground.offset
                values |= {
                    f"{camera}.floor_pitch_deg": f"{np.degrees(ahead):.2f}",
                    f"{camera}.floor_roll_deg": f"{np.degrees(right):.2f}",
                    f"{camera}.floor_height_cm": f"{100 * height:.1f}",
                }
        notes = (
            ([fault] if fault else [])
            + concerns
            + ([words for words, _ in self._warnings.values()] if len(recent) else [])
        )
        level = DiagnosticStatus.WARN if notes else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if fault and not len(recent) else level,
            name=name,
            message="; ".join(notes) or "enhancing",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
