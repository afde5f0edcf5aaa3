"""What a front end hands on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from majorcom._kernels.arrays import Array
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.disturbance.canceller import Cancelled


class Reception(NamedTuple):
    """How a block's echoes came in.

    Attributes:
        pulses: in the block.
        blanked: those left out for bursts.
        missing: those left out because their echoes were lost or out of step.
        delay_s, calibration_error_deg, foreign, nulling: as in `Report`.
    """

    pulses: int
    blanked: int
    missing: int
    delay_s: float | None = None
    calibration_error_deg: float | None = None
    foreign: bool = False
    nulling: bool = False


def report_fields(blocks: Sequence[Reception]) -> dict[str, Any]:
    """The fields of a `Report` that tell how the blocks of its interval came in."""
    pulses, blanked, missing, delays, errors, foreign, nulling = zip(*blocks, strict=True)
    return {
        "delay_s": next((delay for delay in delays[::-1] if delay is not None), None),
        "blanked": sum(blanked) / sum(pulses),
        "missing": sum(missing) / sum(pulses),
        "calibration_error_deg": errors[-1],
        "nulling": nulling[-1],
        "foreign": 2 * sum(foreign) >= len(foreign),
    }


class Block(NamedTuple):
    """Consecutive pulses from number `first` on. `cancelled` is None if no echoes came.

    Attributes:
        calibration: of the chains; its delay has been taken out.
        origin: the sample of a gate at which an echo from range zero starts.
        clock: if bistatic, how the delay was taken out. Each pulse has a row: its number on the
            transmitter's clock, its sample on the receiver's, and a count of that clock's jumps.
    """

    first: int
    cancelled: Cancelled | None
    reception: Reception
    calibration: Calibration
    origin: float
    clock: Array | None = None
