"""`majorcom codebook`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from majorcom._config.output_kinds import Kind, check_output
from majorcom.cli.support import common
from majorcom.errors import InputError

_SHOWN = 64
_MAX_PAIRED = 256


def codebook(
    size: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="N_b, the patterns to design. Without it, the profile's own are described.",
        ),
    ] = None,
    method: Annotated[
        str,
        typer.Option(metavar="maxmin|kmeans", help="A direct search, or the paper's clustering."),
    ] = "maxmin",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json", help="Save the codebook, for `--set patterns=FILE.json`."
        ),
    ] = None,
    matrices: Annotated[
        bool,
        typer.Option(
            "--matrices",
            help="Add Dist between the patterns, H-Dist on a Rayleigh channel drawn from the "
            "seed, and their points after PCA.",
        ),
    ] = False,
    profile: common.ProfileOption = None,
    settings: common.SetOption = None,
    seed: common.SeedOption = 0,
    as_json: common.JsonOption = False,
) -> None:
    """Design a set of antenna patterns that lie far apart.

    A pattern gives each antenna its slot: 0 for the lowest tone of the pulse, up to K-1.
    """
    radio = common.resolve_profile(profile, settings)

    import numpy as np

    from majorcom._config.atomic import refuse_overwrite
    from majorcom._config.codebook_file import MAX_PATTERNS, save_patterns
    from majorcom.modulation import design, distances
    from majorcom.modulation.codebook import Codebook

    refuse_overwrite(common.setting_files(profile, settings), [out] if out else [])
    if out:
        check_output(out, Kind.JSON)
    rng, method = np.random.default_rng(seed), design.method_name(method)
    if size is None and (radio.pattern_count > MAX_PATTERNS or method != "maxmin"):
        raise InputError(f"give the number of patterns with --size, up to {MAX_PATTERNS}")
    if matrices and (size or radio.pattern_count) > _MAX_PAIRED:
        raise InputError(f"--matrices is limited to {_MAX_PAIRED} patterns")
    if size is None:
        patterns = Codebook(radio).pattern_table
    else:
        patterns = design.design_patterns(radio.slot_sizes, size, method, rng)
    pairs = distances.distance_counts(patterns)
    result: dict[str, Any] = {
        "method": None if size is None else method,
        "size": len(patterns),
        "all_patterns": radio.all_patterns,
        "pattern_bits": len(patterns).bit_length() - 1,
        "min_distance": min(pairs, default=None),
        "pairs_by_distance": pairs,
        "patterns": patterns,
    }
    if matrices:
        from majorcom.channel.matrices import draw_matrix

        channel = draw_matrix("rayleigh", radio.rx_antennas, radio.tx_antennas, rng)
        if radio.patterns is None and size is None:
            result["dist"] = distances.distance_matrix(radio.slot_sizes)
        else:
            result["dist"] = distances.dist(patterns[:, None], patterns)
        result["h_dist"] = distances.h_dist_matrix(patterns, channel)
        result["constellation"] = distances.constellation(patterns)
    if out:
        save_patterns(out, patterns, result["method"], result["min_distance"])
    common.report(as_json, result, _text(result, out))


def _text(result: dict[str, Any], out: Path | None) -> str:
    pairs = ", ".join(f"{count} at {dist}" for dist, count in result["pairs_by_distance"].items())
    summary = [
        ["patterns", "{size} of {all_patterns}: {pattern_bits} bits a pulse".format(**result)],
        ["minimum Dist", result["min_distance"] or "none"],
        ["pairs by Dist", pairs or "none"],
        *([["saved", out]] if out else []),
    ]
    parts = [common.table(summary), common.table(result["patterns"][:_SHOWN])]
    if result["size"] > _SHOWN:
        parts[-1] += f"\nand {result['size'] - _SHOWN} more; --out or --json gives them all"
    for key, title in (("dist", "Dist"), ("h_dist", "H-Dist"), ("constellation", "After PCA")):
        if key in result:
            parts.append(f"{title}:\n{common.table(result[key].round(2) + 0)}")
    return "\n\n".join(parts)
