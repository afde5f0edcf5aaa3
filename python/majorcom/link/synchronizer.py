"""The blind front of the receiver: from samples to equalised frames."""

from majorcom.arrays import Array, Samples, sample_rows
from majorcom.link.frame_sync import Frame, FrameSync
from majorcom.link.pulse_search import PulseSearch, PulseTrain
from majorcom.link.pulse_tracker import PulseTracker
from majorcom.link.schedule import schedule_of
from majorcom.link.state import LinkState
from majorcom.profile import Profile


class Synchronizer:
    """Finds pulses, then frames, then offsets and channel, knowing only the profile.

    Every decision falls at a sample count fixed by earlier decisions, so the frames do not depend
    on how the input is cut.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.state = LinkState()
        self._schedule = schedule_of(profile)
        self._restart()

    def _restart(self) -> None:
        self._stage: PulseSearch | PulseTracker = PulseSearch(self.profile)
        self._frames = FrameSync(self._schedule, self.state)

    def process(self, samples: Samples) -> list[Frame]:
        """The frames that a chunk of shape (L_C, n) completes."""
        return self._read(sample_rows(samples, self.profile.rx_antennas, "the receiver"))

    def flush(self) -> list[Frame]:
        """The frames still held at the end of a stream."""
        frames = []
        if isinstance(self._stage, PulseSearch) and (train := self._stage.flush()):
            frames += self._follow(train)
        if isinstance(self._stage, PulseTracker):
            frames += self._frames.process(self._stage.flush()) + self._frames.flush()
        self._restart()
        return frames

    def _read(self, rows: list[Array]) -> list[Frame]:
        frames = []
        while len(rows[0]):
            stage = self._stage
            if isinstance(stage, PulseSearch):
                used, train = stage.process(rows)
                frames += self._follow(train) if train else []
            else:
                used, block = stage.process(rows)
                frames += self._frames.process(block) if block else []
                if stage.lost:
                    frames += self._frames.flush()
                    self.state.locked = False
                    self._restart()
            rows = [row[used:] for row in rows]
        return frames

    def _follow(self, train: PulseTrain) -> list[Frame]:
        self.state.pulses_seen = True
        self._stage = PulseTracker(self.profile, train)
        return [frame for piece in train.history for frame in self._read(list(piece))]
