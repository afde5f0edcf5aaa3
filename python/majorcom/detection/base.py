"""The interface that every decoder has.

A decoder works on *amplitudes*: Psi^H Y^T / L_T, complex64 of shape (pulses, M, L_C), which hold
all that the samples say about the word. Its *channel* is H_m diag(w_m), steering included,
complex64 of shape (pulses or 1, M or 1, L_C, L_R).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from majorcom.arrays import Array
from majorcom.modulation.codebook import Codebook

DECODERS = ("auto", "ml", "noniter-ml", "noniter-greedy", "iter-ml", "iter-greedy", "large-array")
MAX_TABLE_WORDS = 4096
LIST_SIZE = 16


@dataclass(frozen=True)
class Likelihoods:
    """Natural-log likelihoods of whole words, up to a constant per pulse.

    Words rather than bits, so that a code can work on symbols or feed back to the demapper.

    Attributes:
        metrics: float32, shape (pulses, candidates); -inf marks an unused place.
        words: the distinct candidates, int16 of shape (pulses, LIST_SIZE, L_R). None for a codebook
            of at most `MAX_TABLE_WORDS`: column tone_rank x pattern_count + pattern_rank then
            belongs to that word.
    """

    metrics: Array
    words: Array | None = None


def uses_table(codebook: Codebook) -> bool:
    """Whether `Likelihoods` of this codebook cover every word, rather than a list."""
    return codebook.word_count <= MAX_TABLE_WORDS


class Decoder(ABC):
    """Finds the words of a batch of pulses.

    With `orthogonal`, the amplitudes are taken as free of leakage between tones whatever the
    profile says, because the caller has removed it.
    """

    def __init__(self, codebook: Codebook, orthogonal: bool = False) -> None:
        self.codebook = codebook
        self.profile = codebook.profile
        self.orthogonal = orthogonal or self.profile.orthogonal

    @abstractmethod
    def decide(self, amplitudes: Array, channel: Array) -> Array:
        """The decided words, shape (pulses, L_R)."""

    @abstractmethod
    def likelihoods(self, amplitudes: Array, channel: Array, noise: float = 1.0) -> Likelihoods:
        """Soft output, where `noise` is the variance of one amplitude: sigma^2 / L_T."""
