"""Sinks that hand a stream to the library."""

from collections.abc import Callable

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.io.sigmf.word_writer import WordWriter

from ..runtime.base import StageBlock, vector


class SampleTap(StageBlock):
    """Calls `take` with a row per port, which it must copy to keep."""

    def __init__(self, ports: int, take: Callable[[list[Array]], None]) -> None:
        super().__init__("sample_tap", [np.complex64] * ports)
        self._take = take

    def process(self, inputs: list[Array]) -> None:
        self._take(inputs)


class WordTap(StageBlock):
    """Calls `take` with the Transmitter's indices, shape (pulses, L_R), likewise."""

    def __init__(self, antennas: int, take: Callable[[Array], None]) -> None:
        super().__init__("word_tap", [vector(np.int16, antennas)])
        self._antennas, self._take = antennas, take

    def process(self, inputs: list[Array]) -> None:
        self._take(inputs[0].reshape(-1, self._antennas))


class WordSink(WordTap):
    """Records the indices, beside a SigMF Sink's take."""

    def __init__(self, writer: WordWriter) -> None:
        super().__init__(writer.channels, writer.write)
        self._writer = writer

    def open(self) -> None:
        self._writer.open()

    def close(self, failed: bool) -> None:
        self._writer.commit()
