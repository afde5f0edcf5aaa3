"""`majorcom ber`."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from majorcom._config import fields
from majorcom.channel.hardware.description import load_hardware
from majorcom.cli.support import common, studies
from majorcom.cli.support.distances import Distances, free_space
from majorcom.cli.support.hardware import HardwareOption, hardware_files
from majorcom.cli.support.impairments import FIELDS, InterfererOption, flag
from majorcom.cli.support.sweep_output import DRAWN, sweep_table, write_sweep
from majorcom.errors import InputError
from majorcom.profile import MCS_NAMES, TONE_ONLY_SUFFIX, Profile

if TYPE_CHECKING:
    from majorcom.analysis.sweeps.sweep import Experiment, Sweep


def _link(metavar: str, text: str, default: object) -> Any:
    return typer.Option(metavar=metavar, help=f"With --link: {text}  [default: {default}]")


def ber(
    decoder: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="auto (the default), ml, iter-ml, noniter-ml, iter-greedy, noniter-greedy or "
            "large-array, or your own, as an entry point or module:name; repeatable. `all` is "
            "the paper's five.",
        ),
    ] = None,
    snr: studies.SnrOption = None,
    trials: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="Pulses a point [default: 1e5]; with --link, channels [default: 200]."
        ),
    ] = None,
    errors: Annotated[
        str | None,
        typer.Option(metavar="N", help="End a point early at N bit errors or lost packets."),
    ] = None,
    iterations: Annotated[
        int | None,
        typer.Option(metavar="N", help="i_max of the iterative decoders.  [default: 10]"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write ber.csv, ber.json and ber.png here. Progress is kept here too, so after "
            "Ctrl-C the same command resumes.",
        ),
    ] = None,
    workers: studies.WorkersOption = None,
    scheduler: studies.SchedulerOption = None,
    link: Annotated[
        bool, typer.Option("--link", help="Measure the packet loss of the whole blind link.")
    ] = False,
    packets: Annotated[int | None, _link("N", "packets a trial.", 4)] = None,
    packet_size: Annotated[int | None, _link("BYTES", "their size.", 500)] = None,
    ppm: Annotated[float | None, _link("PPM", "largest carrier and clock error.", 20)] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The channel: rayleigh (the default), rician, los, decay, awgn, identity, "
            "tdl-a to tdl-e; FILE.npz; or your own, as an entry point or module:name.",
        ),
    ] = None,
    paths: Annotated[int | None, _link("N", "paths of equal mean power.", 1)] = None,
    delay_spread: Annotated[float | None, _link("SAMPLES", "their spread.", 0)] = None,
    doppler: Annotated[float | None, _link("HZ", "Doppler shift of the fading.", 0)] = None,
    linewidth: Annotated[float | None, _link("HZ", "oscillator linewidth.", 0)] = None,
    gain: Annotated[float | None, _link("X", "signal level, a factor on the samples.", 1)] = None,
    speed: Annotated[str | None, _link("M/S", "speed, in place of --doppler.", 0)] = None,
    rms_delay_spread: Annotated[str | None, _link("S", "of the tdl models.", "100ns")] = None,
    interferers: InterfererOption = None,
    interference_db: Annotated[
        str | None, _link("DB", "the highest interferer's level.", "its own")
    ] = None,
    gain_step_db: Annotated[str | None, _link("DB", "the gain jumps by up to this.", 0)] = None,
    gain_step_interval: Annotated[str | None, _link("S", "time between jumps.", "5ms")] = None,
    compression_db: Annotated[
        str | None, _link("DB", "1 dB compression point over the pulses.", "inf")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            "--sweep",
            metavar="SETTING=VALUES",
            help="With --link: measure against a setting of the channel, as in "
            "doppler=0:2000:500 or interference-db=20,30,40. The default SNR is then 0 dB.",
        ),
    ] = None,
    mcs: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="With --link: a scheme of air format 2, or format1; repeatable. `all` is each "
            "of them. Adds the constellation's limit, and goodput.png to --out.",
        ),
    ] = None,
    hardware: HardwareOption = None,
    distance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M|FROM:TO:STEP",
            help="With --hardware: between the two ends, in place of --snr; repeatable.  "
            "[default: around the range that `majorcom budget` gives]",
        ),
    ] = None,
    profile: common.ProfileOption = None,
    settings: common.SetOption = None,
    seed: common.SeedOption = 0,
    as_json: common.JsonOption = False,
) -> None:
    """Measure bit error rate or packet loss against SNR.

    By default this is the paper's uncoded experiment on the `paper` profile, from -16 to -6 dB: a
    new Rayleigh channel for each pulse, known to the decoder. With --link, from -22 to -14 dB, each
    trial sends coded packets through a new channel to a receiver that knows only the profile.

    --hardware measures that link against distance, on `usrp4` and in free space on the beam unless
    --profile and --model say otherwise.
    """
    radio = common.resolve_profile(profile, settings, None if hardware else "paper")
    link = link or bool(hardware)
    if against and against.partition("=")[0].strip().lower() == "distance":
        distance = [*(distance or ()), against.partition("=")[2]]
        against = None
    if distance and not hardware:
        raise InputError("--distance needs --hardware, such as b210")
    if distance and snr:
        raise InputError("--snr and --distance both set the signal's level; give one")
    usual = "0" if against else _ladder_snr(radio) if mcs else "-22:-14:2" if link else "-16:-6:2"
    snr_db = studies.parse_snr(snr or [usual])
    cap = fields.integer(trials or (200 if link else 100_000), "--trials", 1)
    stop = None if errors is None else fields.integer(errors, "--errors", 1)
    uncoded = _given(iterations=iterations)
    traffic = _given(packets=packets, packet_size=packet_size, ppm=ppm)
    channel = _given(paths=paths, delay_spread=delay_spread)
    channel |= _given(doppler=doppler, linewidth=linewidth, gain=gain, speed=speed)
    channel |= _given(rms_delay_spread=rms_delay_spread, compression_db=compression_db)
    channel |= _given(interferers=interferers or None, interference_db=interference_db)
    channel |= _given(gain_step_db=gain_step_db, gain_step_interval=gain_step_interval)
    for name in uncoded if link else traffic | channel | _given(sweep=against, mcs=mcs or None):
        needs = "applies only without" if link else "needs"
        raise InputError(f"{flag(name)} {needs} --link")

    channel |= _given(model=model)

    from majorcom.analysis.sweeps.sweep import Sweep

    names = _decoder_names(decoder or ["auto"])
    swept, steps = _swept(against, channel) if against else (None, [{}])
    distances = None
    if hardware:
        channel |= free_space(radio, channel, swept) | {"hardware": load_hardware(hardware)}
        distances = Distances(radio, channel["hardware"], channel)
        if distance or not (snr or against or mcs):
            snr_db = distances.snr(distance) if distance else distances.default_snr()
    options = uncoded | traffic | _given(swept=swept)
    experiments = [
        _experiment(each, name, link, options, channel | step)
        for each in (_schemes(radio, mcs) if mcs else [radio])
        for name in names
        for step in steps
    ]
    sweep = Sweep(experiments, snr_db, cap, stop, seed)
    inputs = common.setting_files(profile, settings) + hardware_files(hardware)
    folder = studies.results_folder(out, "ber", inputs)
    key = "packet_loss" if link else "ber"
    limits = None
    if mcs and not swept:
        from majorcom.analysis.sweeps.goodput import constellation_limits
        from majorcom.channel.settings import ChannelSettings

        limits = constellation_limits(radio, ChannelSettings(**channel), snr_db, seed)
    result = _run(sweep, key, folder, workers, scheduler, limits, distances)
    text = sweep_table(result["points"], key)
    common.report(as_json, result, text + (distances.summary() if distances else ""))


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _ladder_snr(profile: Profile) -> str:
    """From where no scheme works to where all do: a tone's SNR over all antennas, 0 to 24 dB."""
    gain = profile.pulse_samples * profile.slot_sizes[0] * profile.rx_antennas
    low = -round(10 * math.log10(gain))
    return f"{low}:{low + 24}:2"


def _schemes(profile: Profile, typed: list[str]) -> list[Profile]:
    """The profile with each scheme that --mcs names."""
    options = ["format1", *MCS_NAMES]
    every = [name for name in options if profile.pattern_bits or TONE_ONLY_SUFFIX not in name]
    names: list[str] = []
    for text in ",".join(typed).split(","):
        name = fields.choice(text, "scheme for --mcs:", [*options, "all"])
        names += every if name == "all" else [name]
    return [
        profile.replace(air_format=1)
        if name == "format1"
        else profile.replace(air_format=2, mcs=name)
        for name in dict.fromkeys(names)
    ]


def _swept(text: str, given: dict[str, Any]) -> tuple[str, list[dict[str, float]]]:
    """The setting that --sweep names, and a change of the channel for each of its values."""
    typed, _, values = text.partition("=")
    numbers = [name for name, field in FIELDS.items() if "low" in field.metadata]
    name = fields.choice(typed, "setting for --sweep:", [n for n in numbers if n not in DRAWN])
    if not values.strip():
        raise InputError(f"--sweep needs values, as in {name}=FROM:TO:STEP or {name}=1,2,5")
    if name in given:
        raise InputError(f"{flag(name)} and --sweep both set {name}; give one")
    limits = (FIELDS[name].metadata[key] for key in ("unit", "low", "high"))
    return name, [{name: value} for value in studies.parse_values(values.split(","), name, *limits)]


def _decoder_names(typed: list[str]) -> list[str]:
    from majorcom.analysis.sweeps.bit_errors import PAPER_DECODERS
    from majorcom.detection.factory import DECODER_PLUGINS

    names: list[str] = []
    for text in ",".join(typed).split(","):
        name = DECODER_PLUGINS.name(text, also=["all"])
        names += PAPER_DECODERS if name == "all" else [name]
    return list(dict.fromkeys(names))


def _experiment(
    profile: Profile, decoder: str, link: bool, options: dict[str, Any], channel: dict[str, Any]
) -> "Experiment":
    if not link:
        from majorcom.analysis.sweeps.bit_errors import BitErrorExperiment

        return BitErrorExperiment(
            profile, decoder, **options, channel=channel.get("model", "rayleigh")
        )
    from majorcom.analysis.sweeps.packet_loss import PacketLossExperiment
    from majorcom.channel.settings import ChannelSettings

    return PacketLossExperiment(profile, decoder, ChannelSettings(**channel), **options)


def _run(
    sweep: "Sweep",
    key: str,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    limits: list[dict[str, Any]] | None,
    distances: Distances | None,
) -> dict[str, Any]:
    from majorcom.analysis.sweeps.checkpoint import checkpointed

    def measured() -> list[dict[str, Any]]:
        return list(map(distances.place, sweep.rows())) if distances else sweep.rows()

    with contextlib.ExitStack() as stack:
        save = None
        if folder:
            save = stack.enter_context(checkpointed(folder / "ber.partial.json", sweep))
        studies.run_sweep(
            sweep, "ber", workers, scheduler, save, lambda _: sweep_table(measured(), key)
        )
        result = {"points": measured()} | sweep.settings() | _given(limits=limits)
        result |= distances.expected() if distances else {}
        if folder:
            write_sweep(folder, result, key)
    return result
