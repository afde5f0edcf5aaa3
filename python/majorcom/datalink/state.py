"""What one end of a data link knows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DataLinkState:
    """Packets and bytes are the user's, and times are air time.

    Attributes:
        connected: the far end is heard, and hears this one.
        partner_heard: a far end has been heard at all.
        mcs: the scheme of the latest frame sent.
        round_trip_s: from a frame to its acknowledgement, smoothed; NaN before the first.
        time_s: of the frames made so far.
        packets_sent, bytes_sent: acknowledged by the far end.
        packets_delivered, bytes_delivered: received here.
        packets_pending: taken, and not yet acknowledged.
        packets_refused: offered while the queue was full.
        packets_abandoned: on their way when the far end restarted; they may have arrived.
        retransmissions: segments sent again.
        restarts: of the far end.
        own_packets: heard from this end's own transmitter, and left out.
        bad_packets: of the data link's type, but damaged or of an unknown version.
    """

    connected: bool
    partner_heard: bool
    mcs: str
    round_trip_s: float
    time_s: float
    packets_sent: int
    bytes_sent: int
    packets_delivered: int
    bytes_delivered: int
    packets_pending: int
    packets_refused: int
    packets_abandoned: int
    retransmissions: int
    restarts: int
    own_packets: int
    bad_packets: int
