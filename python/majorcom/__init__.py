"""A radar and a data link in the same pulses (MAJoRCom). The blocks are in `gnuradio.majorcom`.

The names in `__all__` are the public ones. Each loads on first use, since numba is slow to import.
"""

from majorcom.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "._version": "__version__",
        ".errors": "MajorcomError InputError MissingDependencyError",
        ".profile": "Profile load_profile",
        ".pattern_file": "load_patterns save_patterns",
        ".modulation.codebook": "Codebook",
        ".modulation.design": "design_patterns",
        ".modulation.mapper": "Mapper",
        ".modulation.synthesizer": "Synthesizer",
        ".detection.amplitudes": "correlate steered",
        ".detection.base": "Decoder Likelihoods",
        ".detection.factory": "make_decoder",
        ".detection.tones": "ToneDetector",
        ".link.files": "FilePackets FileAssembler",
        ".link.packets": "Packet",
        ".link.receiver": "Receiver",
        ".link.state": "LinkState",
        ".link.transmitter": "Transmitter transmit",
        ".channel.echo": "EchoSimulator",
        ".channel.scene": "Scene Target load_scene",
        ".channel.settings": "ChannelSettings",
        ".channel.simulator": "Channel",
        ".radar.calibration": "Calibration",
        ".radar.figures": "radar_figures",
        ".radar.processor": "RadarProcessor",
        ".radar.results": "Report Detection Track",
        ".io.calibration": "load_calibration save_calibration",
        ".io.recording": "open_recording",
        ".io.writer": "RecordingWriter",
        ".analysis.bit_errors": "BitErrorExperiment",
        ".analysis.experiment": "KnownChannelModel",
        ".analysis.packet_loss": "PacketLossExperiment",
        ".analysis.rates": "achievable_rates",
        ".analysis.sweep": "Sweep",
        ".analysis.workers": "local_workers cluster_workers",
    },
)
