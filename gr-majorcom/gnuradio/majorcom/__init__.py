"""The GNU Radio blocks of gr-majorcom.

The names in `__all__` are the public ones. Each loads on first use, so a flowgraph without a
display needs no Qt.
"""

from majorcom.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "majorcom.profile": "Profile load_profile",
        "majorcom.link.files": "example_file",
        ".transmitter": "Transmitter",
        ".receiver": "Receiver",
        ".file_transfer": "FileSender FileReceiver",
        ".transmit_stages": "Framer Mapper Synthesizer",
        ".receive_stages": "Synchronizer Decoder Demapper Deframer",
        ".widths": "likelihood_width",
        ".known_channel": "KnownChannelSource KnownChannelDecoder FftToneDetector IterativeDecoder",
        ".ber_counter": "BerCounter",
        ".channel": "Channel",
        ".scene": "Scene",
        ".radar": "Radar",
        ".calibrator": "Calibrator",
        ".sigmf_sink": "SigmfSink",
        ".sigmf_source": "SigmfSource",
        ".zmq_sink": "ZmqSink",
        ".zmq_source": "ZmqSource",
        ".udp_sink": "UdpSink",
        ".udp_source": "UdpSource",
        ".usrp_device": "UsrpDevice",
        ".usrp_sink": "UsrpArraySink",
        ".usrp_source": "UsrpArraySource",
        ".hop_display": "HopDisplay",
        ".link_display": "LinkDisplay",
        ".radar_display": "RadarDisplay",
    },
)
