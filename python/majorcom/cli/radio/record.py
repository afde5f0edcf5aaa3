"""`majorcom radio record`: what a radio hears, and what it sent, as SigMF."""

import shlex
from typing import Annotated

import typer

from majorcom._config.atomic import refuse_overwrite
from majorcom.cli.radio.options import CalibrationOption, DurationOption, Payload, Radio, Rx, Tx
from majorcom.cli.radio.session import Session
from majorcom.cli.support.common import load_blocks, report
from majorcom.errors import InputError

_LAST_ECHO_SECONDS = 0.3
"""Recorded after a file's last pulse, for the delay of a radio without a timed start."""


def record(
    target: Annotated[str, typer.Argument(metavar="RECORDING", help="The SigMF file to write.")],
    tx: Tx,
    rx: Rx,
    radio: Radio,
    payload: Payload,
    duration: DurationOption = "0",
    calibration: CalibrationOption = None,
) -> None:
    """Record what the radio hears, until --duration or Ctrl-C.

    With --tx-gain it transmits too, and saves the words that it sent as RECORDING-tx, for
    `majorcom radar RECORDING-tx RECORDING`. `majorcom rx` reads either. The take can be read at
    every moment. With its first sample, an earlier one of that name becomes RECORDING-0001.
    """
    from majorcom.io.calibration import load_calibration
    from majorcom.io.sigmf.word_writer import WordWriter

    sends = tx.tx_gain is not None or bool(payload.send or calibration)
    if radio.show and not sends:
        raise InputError("--show has nothing to draw unless the radio transmits")
    session = Session(radio, tx if sends else None, rx, duration)
    profile, graph = session.profile, session.graph
    channels = profile.tx_antennas if sends else profile.rx_antennas
    sink = session.blocks.SigmfSink(profile, target, channels)
    files = sink.writer.files
    graph.read_samples(sink)
    session.carry(payload)
    result: dict[str, object] = {"echo": files[0], "tx": None, "pulses": 0}
    if sends:
        correction = load_calibration(calibration).beam_correction() if calibration else None
        words = WordWriter(target, profile, correction, sink.writer)
        words.check()
        graph.read_words(load_blocks("radio.taps").WordSink(words))
        files = files + words.files
    refuse_overwrite([payload.send or "", calibration or "", *radio.files()], files)
    sink.writer.check()
    session.open("radar" if sends else "link", calibration)

    def all_heard() -> bool:
        if not (sends and graph.edges["TX"].halted.is_set()):
            return False
        last = graph.seconds("TX") + _LAST_ECHO_SECONDS
        return bool(sink.nitems_read(0) > last * profile.sample_rate)

    with session.run(lambda: f"{sink.writer.samples * channels * 8 / 1e6:.0f} MB", all_heard):
        if not (samples := sink.writer.samples):
            session.failures.check()
            raise KeyboardInterrupt
        seconds = samples / profile.sample_rate
        text = f"{files[0]}: {seconds:.3g} s on {channels} antennas"
        if sends:
            result |= {"tx": words.files[0], "pulses": words.samples}
            # Without a timed start, not even a calibration knows the delay.
            options = ["--self-align"] * (not calibration or not graph.timed)
            options += ["--calibration", str(calibration)] * bool(calibration)
            replay = shlex.join([str(words.files[0]), str(files[0]), *options])
            text += f"\nto find its targets: majorcom radar {replay}"
        result |= {"files": files, "samples": samples, "channels": channels, "seconds": seconds}
        report(radio.as_json, result | session.faults, text)
