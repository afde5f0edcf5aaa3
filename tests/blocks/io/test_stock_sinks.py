"""What GNU Radio's own sinks write is read back, with its rate and frequency."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from numpy.testing import assert_allclose, assert_array_equal

from majorcom.errors import InputError
from majorcom.io.sigmf.recording import open_recording
from support.recordings import USRP4, random_samples, read

RATE, TUNED = 12.5e6, 2.4505e9


def tag(offset, key, value):
    return gr.python_to_tag([offset, pmt.intern(key), value, pmt.PMT_F])


def stamp(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(77), pmt.from_double(seconds)))


def record(path, samples, detached, more=()):
    """As from a USRP that loses 100 samples after the first 250, in segments of 200."""
    tags = [
        stamp(0, 0.5),
        tag(0, "rx_rate", pmt.from_double(RATE)),
        tag(0, "rx_freq", pmt.from_double(TUNED)),
        stamp(250, 0.5 + 350 / RATE),
        *more,
    ]
    top, width = gr.top_block(), len(samples)
    sink = blocks.file_meta_sink(
        8 * width, str(path), 1, 1, blocks.GR_FILE_FLOAT, True, 200, pmt.make_dict(), detached
    )
    top.connect(blocks.vector_source_c(samples.T.ravel(), False, width, tags), sink)
    top.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_file_meta_sink(tmp_path, detached, channels):
    samples = random_samples(600, channels)
    path = record(tmp_path / "x", samples, detached, [tag(333, "burst", pmt.to_pmt({"a": [1]}))])
    assert open_recording(path).sample_rate == RATE
    expected = np.insert(samples, [250] * 100, 0, axis=1)
    assert_array_equal(read(path, USRP4.replace(center_frequency=TUNED)), expected)
    assert_allclose(read(path), expected * np.exp(0.08j * np.pi * np.arange(700)), atol=1e-4)


def test_a_file_meta_sink_that_was_killed_gives_its_last_segment(tmp_path, caplog):
    path = record(tmp_path / "x", random_samples(600, 1), False)
    content = path.read_bytes()
    size = content.rindex(b"bytes\x0b") + 6
    path.write_bytes(content[:size] + bytes(8) + content[size + 8 :])
    assert open_recording(path).samples == 700 and "never closed" in caplog.text


def test_a_change_of_rate_is_refused(tmp_path):
    slower = tag(400, "rx_rate", pmt.from_double(1e6))
    with pytest.raises(InputError, match=r"rx_rate changes .* after sample 500"):
        open_recording(record(tmp_path / "x", random_samples(600, 1), False, [slower]))


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("values", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_the_wav_file_sink(tmp_path, container, values):
    samples, top = random_samples(600, 2), gr.top_block()
    formats = (getattr(blocks, f"FORMAT_{name}") for name in (container, values))
    sink = blocks.wavfile_sink(str(tmp_path / "x.wav"), 4, int(RATE), *formats, False)
    for port, rail in enumerate(part for row in samples for part in (row.real, row.imag)):
        top.connect(blocks.vector_source_f(rail.copy()), (sink, port))
    top.run()
    sink.close()
    assert_allclose(read(tmp_path / "x.wav"), samples, atol=0.012 if "8" in values else 1e-4)
