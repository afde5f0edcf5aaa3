"""The two-way data link: retransmission, and a scheme that follows the channel."""
