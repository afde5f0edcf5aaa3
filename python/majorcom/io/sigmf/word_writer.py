"""Writes the words that a transmitter sent, as a SigMF recording that `words` reads."""

import logging
import os
import threading
from typing import Any

import numpy as np

from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array, Samples
from majorcom.errors import InputError, describe
from majorcom.io.sigmf.live import LiveWriter
from majorcom.io.sigmf.metadata import EXTENSION
from majorcom.io.sigmf.names import ARCHIVES, META, SENT, base_name, has_suffix
from majorcom.io.sigmf.words import WORD, WORD_TYPE
from majorcom.profile import Profile

_log = logging.getLogger(__name__)


class WordWriter(LiveWriter):
    """NAME-tx.sigmf-meta and its data, to go with the recording `path` of what was heard.

    A failure to write must not end that recording, so it is raised only by `commit`.

    Args:
        correction: shape (M, L_R), what a calibrated transmitter multiplied its weights by.
        echoes: the writer of that recording. Words are made before anything is heard, and wait in
            memory until it has a sample: a radio that stays silent must leave no file.
    """

    value_bytes = WORD.itemsize

    def __init__(
        self,
        path: StrPath,
        profile: Profile,
        correction: Array | None = None,
        echoes: LiveWriter | None = None,
    ) -> None:
        name = os.path.splitext(path)[0] if has_suffix(path, ARCHIVES[0]) else base_name(path)
        super().__init__(f"{name}{SENT}{META}", profile, profile.tx_antennas)
        self._correction = correction
        self._waiting: list[Array] | None = None
        self._began: float | None = None
        self._failure: Exception | None = None
        self._turn = threading.RLock()
        if echoes:
            self._waiting, echoes.companion = [], self._release

    def write(self, samples: Samples) -> None:
        """Append words, shape (pulses, L_R)."""
        assert self.is_open, "the recording is not open"
        with self._turn:
            if self._waiting is not None:
                self._waiting.append(np.array(samples, WORD, order="C"))
            elif self._failure is None:
                try:
                    self._append(np.ascontiguousarray(samples, WORD))
                except (OSError, InputError) as error:
                    self._failure = error
                    _log.warning("%s; going on without it", describe(error))

    def _release(self, began: float) -> None:
        with self._turn:
            waiting, self._waiting, self._began = self._waiting, None, began
            for words in waiting or ():
                self.write(words)

    def _first_sample_time(self, count: int) -> float:
        return self._began or super()._first_sample_time(count * self.profile.interval_samples)

    def _content(self) -> dict[str, Any]:
        content = super()._content()
        content["global"] |= {
            "core:datatype": WORD_TYPE,
            "core:sample_rate": 1 / self.profile.pulse_interval,
            f"{EXTENSION}:words": True,
        }
        if (factors := self._correction) is not None:
            pairs = np.stack((factors.real, factors.imag), axis=-1)
            content["global"][f"{EXTENSION}:correction"] = pairs.tolist()
        return content

    def commit(self) -> None:
        super().commit()
        failure, self._failure = self._failure, None
        if failure:
            raise failure
