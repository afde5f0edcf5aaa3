title: gr-majorcom
version: 0.1.0
brief: A transceiver whose pulses are a radar and a data link at once (MAJoRCom)
tags:
  - sdr
  - radar
  - index modulation
  - phased array
author:
  - The gr-majorcom contributors
copyright_owner:
  - The gr-majorcom contributors
license: GPL-3.0-or-later
gr_supported_version:
  - '3.10'
description: |-
  A phased array sends radar pulses whose choice of tones, and of the antennas that carry each
  tone, encodes data. The module has the transmitter, a blind receiver, the radar processor, channel
  and target simulators, and blocks for USRP arrays, ZMQ, UDP and SigMF recordings.
file_format: 1
