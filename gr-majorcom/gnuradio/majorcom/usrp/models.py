"""What differs between USRP models: master clocks, transport buffers and timed tuning.

The figures are from the source of UHD 4.3 and 4.8. A model that is not listed is left as it opens.
"""

import math
import re
from dataclasses import dataclass

from majorcom.channel.hardware.description import Hardware
from majorcom.channel.hardware.droop import tone_losses_db
from majorcom.profile import Profile

CLOCK = "master_clock_rate"
USB_FRAMES = 256
"""Of 8176 bytes, each way: 26 ms of `lab2`, where UHD's 16 hold 1.6 ms. Linux allows 16 MB."""

_AD9361_LEAST, _AD9361_MOST = 5e6, 61.44e6
"""Hz. With two channels the most is half of this."""
_SAME_DB = 0.1
"""Droops so near each other are as good as equal."""
_MUCH_DB = 1.0
_GIGABIT_ADDRESS, _GIGABIT_SAMPLES = "192.168.10.2", 25e6
"""An X3x0's port 0 as it is shipped, and the samples a second that it carries each way."""


@dataclass(frozen=True)
class Model:
    """`clocks` are in MHz, in groups of which an FPGA image offers one; none for any clock."""

    pattern: str
    clocks: tuple[tuple[float, ...], ...] = ()
    half_bands: int = 3
    on_usb: bool = False
    timed_tuning: bool = True


B2XX = Model(r"b2\d\d\w*", half_bands=2, on_usb=True)
X3X0 = Model(r"x3[01]0|ni-29[45]\d\w*", ((184.32, 200),))
_MODELS = (
    B2XX,
    X3X0,
    Model(r"n3[01]0", ((122.88, 125, 153.6),)),
    Model(r"n32[01]", ((200, 245.76, 250),)),
    Model(r"x410", ((122.88, 125), (245.76, 250), (491.52, 500)), timed_tuning=False),
    Model(r"x4[24]0", ((),), timed_tuning=False),
)


def model_named(name: str) -> Model | None:
    """By UHD's `mboard_id`."""
    return next((m for m in _MODELS if re.fullmatch(m.pattern, name.strip().lower())), None)


def arguments_of(address: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in address.split(","))
    return {key.strip(): value.strip().strip("'\"") for key, _, value in pairs if key.strip()}


def droop_db(model: Model, profile: Profile, clock: float) -> float:
    """On the outer tones, of the transmitter's and the receiver's converters together."""
    converters = Hardware(master_clock_rate=clock, half_bands=model.half_bands)
    return 2 * max(tone_losses_db(profile, converters))


def _divides(rate: float, clock: float) -> bool:
    return clock >= rate and math.isclose(clock / rate, round(clock / rate), rel_tol=1e-9)


def best_clock(model: Model, profile: Profile, present: float) -> float | None:
    """The clock with the least droop that gives the profile's rate; `present` wins a draw."""
    rate = profile.sample_rate
    if model.clocks:
        group = next((g for g in model.clocks if any(abs(present / 1e6 - c) < 0.01 for c in g)), ())
        clocks = [round(megahertz * 1e6) * 1.0 for megahertz in group]
    else:
        most = _AD9361_MOST / 2 if rate <= _AD9361_MOST / 2 else _AD9361_MOST
        least = math.ceil(_AD9361_LEAST / rate)
        clocks = [rate * n for n in range(least, min(int(most / rate), least + 16) + 1)]
    droops = {clock: droop_db(model, profile, clock) for clock in clocks if _divides(rate, clock)}
    good = [clock for clock, droop in droops.items() if droop < min(droops.values()) + _SAME_DB]
    return present if present in good else max(good, default=None)


def added_arguments(model: Model, address: str, profile: Profile, present: float) -> list[str]:
    """What the device must be opened with besides `address`, whose own arguments all stand.

    `present` is the clock that it has without them, Hz.
    """
    wanted = {}
    clock = best_clock(model, profile, present)
    # A B2xx that is given no clock moves it with each rate and each streamer.
    if clock and (clock != present or model.on_usb):
        wanted[CLOCK] = f"{clock:.12g}"
    if model.on_usb:
        wanted |= dict.fromkeys(("num_recv_frames", "num_send_frames"), str(USB_FRAMES))
    return [f"{key}={value}" for key, value in wanted.items() if key not in arguments_of(address)]


def warnings(
    model: Model, address: str, profile: Profile, clock: float, channels: int
) -> list[str]:
    """On a clock or a port that the user chose, where another would do much better."""
    found, given, best = [], arguments_of(address), best_clock(model, profile, clock)
    if best and _divides(profile.sample_rate, clock):
        droop, least = (droop_db(model, profile, each) for each in (clock, best))
        if droop > least + _MUCH_DB:
            found.append(
                f"a master clock of {clock / 1e6:g} MHz weakens the outer tones by {droop:.1f} dB; "
                f"leave out {CLOCK} to get {best / 1e6:g} MHz and {least:.1f} dB"
            )
    samples = channels * profile.sample_rate
    if model is X3X0 and given.get("addr") == _GIGABIT_ADDRESS and samples > _GIGABIT_SAMPLES:
        found.append(
            f"the profile needs {samples * 32 / 1e9:.2g} Gbit/s, and {_GIGABIT_ADDRESS} is this "
            "USRP's 1 Gigabit port unless that was changed; use port 1, at addr=192.168.40.2"
        )
    return found
