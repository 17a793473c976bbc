"""The fluid recursions of sections III and IV, in which every count is its mean."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gen2 import InputError
from reader.policies.estimators import TAGS_PER_COLLISION
from reader.policies.sizes import round_half_up

_NEGLIGIBLE = 1e-9  # share of the tags; a fluid backlog never reaches zero


@dataclass(frozen=True)
class FluidFrame:
    """One frame, as it begins."""

    backlog: float  # N
    size: float  # Z, the virtual frame
    watched: float  # R, the real frame

    @property
    def traffic(self) -> float:
        """K, in tags a slot."""
        return self.backlog / self.size


def fluid_schoute(tags: float, first_frame: float = 1) -> list[FluidFrame]:
    """Schoute's frames, until a billionth of the tags is left."""
    _check("tags", tags, 1, 10**12)
    _check("first_frame", first_frame, 1, 10**7)
    return _frames(tags, first_frame, lambda index: math.inf)


def fluid_ae2(tags: float, b: float = 2) -> list[FluidFrame]:
    """AE²'s frames from a first one of one slot, until a billionth of the tags is left."""
    _check("tags", tags, 1, 10**8)
    _check("b", b, 0.5, 4)
    return _frames(tags, 1, lambda index: round_half_up((index + 1) ** b))


def three_phase_limit(k_u: float) -> float:
    """Schoute's efficiency 1/(A + B + Ce) for endless tags, if the approach ends at traffic K_u."""
    _check("k_u", k_u, 10, 10**6)
    _, *later = fluid_schoute(k_u)
    tracking = next(i for i, frame in enumerate(later) if abs(frame.traffic - 1) < 1e-6)
    a = TAGS_PER_COLLISION / (TAGS_PER_COLLISION - 1) / k_u
    b = sum(frame.watched for frame in later[:tracking]) / k_u
    c = later[tracking].backlog / k_u
    return 1 / (a + b + c * math.e)


def collision_chance(traffic: float) -> float:
    return -math.expm1(-traffic) - traffic * math.exp(-traffic)


def _frames(tags: float, size: float, watch: Callable[[int], float]) -> list[FluidFrame]:
    frames: list[FluidFrame] = []
    backlog = tags
    while backlog > _NEGLIGIBLE * tags:
        frame = FluidFrame(backlog, size, min(watch(len(frames)), size))
        frames.append(frame)
        share = frame.watched / size
        backlog *= 1 - share * math.exp(-frame.traffic)
        size *= (1 - share / math.e) / (1 - 2 / math.e) * collision_chance(frame.traffic)
    return frames


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {value!r}")
