"""Decoders by name."""

from majorcom import fields
from majorcom.detection.base import DECODERS, Decoder
from majorcom.modulation.codebook import Codebook


def make_decoder(
    name: str, codebook: Codebook, orthogonal: bool = False, iterations: int = 10
) -> Decoder:
    """The decoder with one of the names in `DECODERS`; `iterations` is the paper's i_max."""
    name = fields.choice(name, "decoder", DECODERS)
    from majorcom.detection.exact import ExactDecoder

    if name not in ("auto", "ml"):
        raise NotImplementedError(name)
    return ExactDecoder(codebook, orthogonal)
