"""The two profiles of a radio that sends on one frequency and receives on another."""

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.profile import Profile


def duplex_profiles(
    profile: Profile, tx_frequency: float | str, rx_frequency: float | str
) -> tuple[Profile, Profile]:
    """For the transmitter and for the receiver. The far end exchanges the two frequencies.

    Each direction gets a key of its own. A receiver that hears its own transmitter then takes it
    for another link, and cancels it.

    >>> from majorcom.profile import load_profile
    >>> [each.key for each in duplex_profiles(load_profile("lab1"), "2.42 GHz", 2.46e9)]
    ['0/low', '0/high']
    """
    sending = fields.number(tx_frequency, "tx_frequency", "Hz")
    hearing = fields.number(rx_frequency, "rx_frequency", "Hz")
    keys = ("low", "high") if sending < hearing else ("high", "low")
    tx, rx = (
        profile.replace(center_frequency=frequency, key=f"{profile.key}/{key}")
        for frequency, key in zip((sending, hearing), keys, strict=True)
    )
    if abs(sending - hearing) < profile.bandwidth:
        raise InputError(
            f"the two frequencies must lie at least the bandwidth apart, "
            f"{profile.bandwidth / 1e6:g} MHz, and better several times that"
        )
    return tx, rx
