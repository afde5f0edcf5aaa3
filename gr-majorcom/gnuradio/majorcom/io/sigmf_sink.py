"""The SigMF Sink block."""

import numpy as np

from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.io.sigmf.live import LiveWriter
from majorcom.profile import Profile

from ..runtime.base import StageBlock, checked_profile


class SigmfSink(StageBlock):
    """Records `channels` sample streams, as a take that can be read at every moment.

    With the first sample, an earlier take of that name gets a numbered name. After `unlock()`, and
    in a later run, the recording goes on in a new capture segment.

    Attributes:
        writer: its `files`, and the `samples` that they hold.
    """

    def __init__(self, profile: Profile, path: StrPath, channels: int) -> None:
        self.writer = LiveWriter(path, checked_profile(profile), channels)
        super().__init__("sigmf_sink", [np.complex64] * self.writer.channels)

    def open(self) -> None:
        self.writer.resume()

    def begin_stream(self) -> None:
        self.writer.begin_capture()

    def process(self, inputs: list[Array]) -> None:
        if not self.writer.samples and self._run:
            played = (getattr(block, "recording", None) for block in self._run.members)
            self.writer.inputs = [file for one in played if one for file in one.files]
        self.writer.write(inputs)

    def close(self, failed: bool) -> None:
        self.writer.commit()
