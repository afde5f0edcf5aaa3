"""`majorcom calibrate`: measure an array's delay, gains and phases."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import atomic, fields
from majorcom._config.output_kinds import Kind, check_output
from majorcom.cli.support.common import (
    JsonOption,
    ProfileOption,
    SeedOption,
    SetOption,
    load_blocks,
    report,
    resolve_profile,
    setting_files,
    table,
)
from majorcom.cli.support.device_ports import (
    RxChannelsOption,
    RxSubdevOption,
    TxChannelsOption,
    TxSubdevOption,
    channel_list,
)
from majorcom.cli.support.recordings import FormatOption, SampleRateOption, open_input
from majorcom.errors import InputError
from majorcom.profile import Profile

if TYPE_CHECKING:
    from majorcom.radar.calibration.fit import Measurement


def calibrate(
    sent: Annotated[
        str | None, typer.Argument(metavar="[TX]", help="The recording that was sent.")
    ] = None,
    received: Annotated[
        str | None,
        typer.Argument(metavar="[ECHO]", help="What came back, recorded from the same instant."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "calibration.json"
    ),
    range_m: Annotated[
        float, typer.Option("--range", metavar="M", help="Of the reference target; 0 for a loop.")
    ] = 0.0,
    angle: Annotated[float, typer.Option(metavar="DEG", help="Of the reference target.")] = 0.0,
    loop_delay: Annotated[
        str,
        typer.Option(metavar="S", help="Of the loop, less that of the antenna feeds, as in 12ns."),
    ] = "0",
    pulses: Annotated[int, typer.Option(min=1, help="Pulses to measure over.")] = 1024,
    device: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Transmit and receive on this USRP: addr=..."),
    ] = None,
    tx_gain: Annotated[
        float | None, typer.Option(metavar="DB", help="With --device; it has no default.")
    ] = None,
    rx_gain: Annotated[float, typer.Option(metavar="DB", help="With --device.")] = 0.0,
    clock_source: Annotated[str, typer.Option(help="With --device: the 10 MHz.")] = "internal",
    time_source: Annotated[str, typer.Option(help="With --device: the PPS.")] = "internal",
    channels: Annotated[
        str, typer.Option(metavar="N,N,...", help="With --device: its channel for each element.")
    ] = "",
    subdev: Annotated[str, typer.Option(metavar="SPEC", help="With --device: subdevices.")] = "",
    rx_antenna: Annotated[str, typer.Option(metavar="NAME", help="With --device: RX2, ...")] = "",
    tx_channels: TxChannelsOption = "",
    rx_channels: RxChannelsOption = "",
    tx_subdev: TxSubdevOption = "",
    rx_subdev: RxSubdevOption = "",
    sample_format: FormatOption = None,
    sample_rate: SampleRateOption = None,
    profile_name: ProfileOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Measure delay, gain and phase of each TX and RX channel, for the radar.

    Give two recordings, or --device and --tx-gain to transmit. The reference is a cabled loop
    (all TX ports into a combiner, an attenuator, a splitter to all RX ports), or a still target
    at --range and --angle.
    """
    from majorcom.io.calibration import save_calibration
    from majorcom.radar.calibration.capture import Capture
    from majorcom.radar.calibration.fit import CalibrationError, Reference

    reference = Reference(range_m, angle, fields.number(loop_delay, "--loop-delay", "s"))
    atomic.refuse_overwrite(setting_files(profile_name, settings), [out])
    check_output(out, Kind.JSON)
    try:
        if sent and received and device is None:
            options = sample_format, sample_rate
            tx, profile = open_input(sent, *options, profile_name, settings, "tx")
            echo, _ = open_input(received, *options, profile_name, settings, "radar")
            atomic.refuse_overwrite([*tx.files, *echo.files], [out])
            capture = Capture(profile, pulses, reference, echo.hardware)
            with closing(tx.chunks(profile)) as first, closing(echo.chunks(profile)) as second:
                capture.read(first, second)
            measurement = capture.measure()
        elif device and tx_gain is not None and not sent:
            profile = resolve_profile(profile_name, settings)
            usrp = load_blocks().UsrpDevice(device, clock_source, time_source)
            graph = load_blocks("radar.calibration_graph").CalibrationGraph(
                *(profile, usrp, tx_gain, rx_gain, pulses, reference),
                *(channel_list(tx_channels or channels), tx_subdev or subdev, rx_antenna),
                *(channel_list(rx_channels or channels), rx_subdev or subdev),
            )
            graph.run()
            if (measurement := graph.calibrator.measurement) is None:
                # GNU Radio takes Ctrl-C itself, and returns early.
                raise KeyboardInterrupt
        else:
            raise InputError(
                "give either the recordings TX and ECHO, or both --device and --tx-gain: "
                "transmitting needs an explicit device and gain"
            )
    except CalibrationError as error:
        typer.echo(f"majorcom: {error}", err=True)
        if as_json:
            report(True, {"file": None, "reason": str(error)}, "")
        raise typer.Exit(1) from None
    save_calibration(out, measurement.calibration)
    _report(profile, measurement, out, as_json)


def _report(profile: Profile, measurement: "Measurement", out: Path, as_json: bool) -> None:
    from majorcom.radar.calibration.fit import channel_summary

    found = measurement.calibration
    result: dict[str, Any] = {
        "file": out,
        "device": found.device,
        "date": found.date,
        "delay_s": found.delay,
        "delay_samples": found.delay * found.sample_rate,
        "error": measurement.error,
        "mismatch": measurement.mismatch,
        "pulses": measurement.pulses,
        "tx": channel_summary(profile, found.tx),
        "rx": channel_summary(profile, found.rx),
    }
    rows = [("channel", "gain, dB", "phase, deg", "delay, ns")] + [
        (
            f"{side.upper()} {index}",
            f"{row['gain_db']:+z.2f}",
            f"{row['phase_deg']:+z.1f}",
            f"{row['delay_s'] * 1e9:+z.1f}",
        )
        for side in ("tx", "rx")
        for index, row in enumerate(result[side])
    ]
    text = (
        f"{table(rows)}\ndelay {found.delay * 1e6:.4f} us ({result['delay_samples']:.2f} samples); "
        f"error {measurement.error:.1%}, mismatch {measurement.mismatch:.1%}, "
        f"over {measurement.pulses} pulses\nwrote {out}"
    )
    report(as_json, result, text)
