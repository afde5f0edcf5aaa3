"""What differs between the radios behind SoapySDR, which names no model to GNU Radio's Python."""

from collections.abc import Sequence

from ..usrp.models import arguments_of

_LIME_PATHS = {
    "RX": ((2e9, "LNAH"), (900e6, "LNAW"), (0, "LNAL")),
    "TX": ((2e9, "BAND2"), (0, "BAND1")),
}
"""The connectors of a LimeSDR-USB, each with the frequency from which it is matched best."""


def matched_antenna(side: str, antennas: Sequence[str], frequency: float) -> str:
    """The connector to choose where the user names none; empty to leave that to the driver.

    A LimeSDR-USB starts on its low bands at any frequency. A Mini lists "Auto", and chooses itself.

    >>> matched_antenna("TX", ["NONE", "BAND1", "BAND2"], 2.45e9)
    'BAND2'
    """
    paths = _LIME_PATHS[side]
    if "Auto" in antennas or not all(name in antennas for _, name in paths):
        return ""
    return next(name for least, name in paths if frequency >= least)


def opening_hint(address: str) -> str:
    """What to try if a device does not open."""
    hint = "`SoapySDRUtil --info` lists the drivers, and `--probe` what a device offers"
    if arguments_of(address).get("driver") == "plutosdr":
        return f"{hint}; Debian 12 has no module for a Pluto, so build SoapyPlutoSDR"
    return hint
