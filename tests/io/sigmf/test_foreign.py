"""The recordings of other programs are read with their rate and frequency, or refused by name."""

import bz2
import gzip
import io
import itertools
import lzma
import struct
import tarfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile

from majorcom.errors import InputError
from majorcom.io.sigmf.recording import open_recording
from support import DATA, fuzz, iq_files
from support.iq_files import auxi, chunk, console_auxi, sdriq, wav
from support.recordings import USRP4, encode, random_samples, read, write_pair

ONE, RATE = random_samples(600, 1), 12_500_000
TUNED = 2_450_500_000
SHIFTED = ONE * np.exp(2j * np.pi * 0.04 * np.arange(600))
NOTES = chunk(b"LIST", b"INFOtake 1.")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, content):
    Path(name).write_bytes(content)
    return name


@given(
    st.sampled_from(iq_files.WAV_TYPES),
    st.sampled_from(["plain", "extensible", "rf64"]),
    st.integers(1, 4),
    st.sampled_from([b"", NOTES]),
    st.sampled_from([b"", NOTES]),
)
def test_every_form_of_wav_gives_its_samples(datatype, form, channels, before, after):
    samples = random_samples(301, channels)
    name = saved("x.bin", wav(samples, RATE, datatype, form, before, after))
    assert open_recording(name, channels=4).sample_rate == RATE
    assert_array_equal(read(name, sample_format="ci8", sample_rate=1e6), samples)


@pytest.mark.parametrize("kind", ["u1", "<i2", "<i4", "<f4"])
def test_scipys_wav_is_read(kind):
    values = np.frombuffer(encode(ONE, f"c{kind[-2]}{8 * int(kind[-1])}"), kind).reshape(-1, 2)
    wavfile.write("x.wav", RATE, values)
    assert_array_equal(read("x.wav"), ONE)


@pytest.mark.parametrize("claim", [0, 400, 1 << 20, 0xFFFFFFFF])
def test_a_wav_that_was_never_closed_gives_all_that_it_holds(claim, caplog):
    assert_array_equal(read(saved("x.wav", wav(ONE, RATE, claim=claim))), ONE)
    assert "never closed" in caplog.text


def test_a_tag_after_a_wav_is_not_read_as_samples():
    assert_array_equal(read(saved("x.wav", wav(ONE, RATE) + b"TAG" + bytes(125))), ONE)


def test_a_wav_past_4_gib_is_read_to_its_end(caplog):
    with open(saved("x.wav", wav(ONE, RATE)), "r+b") as file:
        file.seek(file.seek(0, 2) + (1 << 32))
        file.write(NOTES)
    assert open_recording("x.wav").samples == 600 + (1 << 30) and not caplog.text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.wav", wav(ONE, RATE, before=auxi(TUNED))),
        ("x_7100kHz.wav", wav(ONE, RATE, after=auxi(TUNED))),
        ("x.wav", wav(ONE, RATE, form="rf64", before=console_auxi(TUNED))),
        (f"baseband_{TUNED}Hz_12-00-00_01-02-2024.wav", wav(ONE, RATE)),
        ("HDSDR_20240201_120000Z_2450500kHz_RF.wav", wav(ONE, RATE, before=auxi(0))),
        ("12.5MHz at 2450.5MHz.WAV", wav(ONE, RATE)),
        ("x.sdriq", sdriq(ONE, RATE, TUNED)),
        ("x.dat", sdriq(ONE, RATE, TUNED, 24)),
        (f"gqrx_20240201_120000_{TUNED}_{RATE}_fc.raw", encode(ONE)),
        (f"sigdigger_20240201_120000Z_{RATE}_{TUNED}_float32_iq.raw", encode(ONE)),
        (f"2024-02-01_12-00-00_{RATE}SPS_{TUNED}Hz.cs16", encode(ONE, "ci16_le")),
        ("HackRF-20240201_120000-2_4505GHz-12_5MSps-10MHz.complex16s", encode(ONE, "ci8")),
        ("g001_2450.5M_12500k.cu8", encode(ONE, "cu8")),
        ("BBD_0001.C16", encode(ONE, "ci16_le")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_rate_and_the_frequency_are_found(name, content):
    Path("BBD_0001.TXT").write_text(f"sample_rate={RATE}\r\ncenter_frequency={TUNED}\r\n")
    assert open_recording(saved(name, content)).sample_rate == RATE
    np.testing.assert_allclose(read(name, channels=4), SHIFTED, atol=1e-4)


def test_a_name_mends_a_frequency_that_overflows_its_field():
    name = saved("SDRuno_5800000kHz.wav", wav(ONE, RATE, before=auxi(5_800_000_000)))
    assert_array_equal(read(name, USRP4.replace(center_frequency=5.8e9)), ONE)


def test_metadata_gives_a_wav_its_frequency():
    write_pair("x", ONE, captures=[{"sample_start": 0, "frequency": TUNED}], dataset="x.wav")
    np.testing.assert_allclose(read(saved("x.wav", wav(ONE, RATE, "cf32_le"))), SHIFTED, atol=1e-4)


def test_a_captures_frequency_ends_with_it(caplog):
    captures = [{"sample_start": 0, "frequency": TUNED}, {"sample_start": 300}]
    heard = read(write_pair("x", ONE, captures=captures))
    np.testing.assert_allclose(heard[:, :300], SHIFTED[:, :300], atol=1e-4)
    np.testing.assert_allclose(heard[:, 300:], ONE[:, 300:], atol=1e-4)
    assert "does not carry on" in caplog.text


def test_a_capture_without_a_global_index_does_not_carry_the_offset_on(caplog):
    captures = [{"sample_start": 0, "global_index": 1000}, {"sample_start": 300}]
    assert_array_equal(read(write_pair("x", ONE, captures=captures)), ONE)
    assert "lacks one after a gap" in caplog.text


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("x.cf32", written(lambda file: np.save(file, ONE)), "NPY"),
        ("x.dat", written(lambda file: np.savez(file, x=ONE)), "NPZ"),
        ("x.dat", written(lambda file: savemat(file, {"x": ONE})), "MAT"),
        ("x.mat", written(lambda file: savemat(file, {"x": ONE}, format="4")), "MAT"),
        ("x.dat", written(lambda file: np.savetxt(file, ONE.view("f4").reshape(-1, 2))), "text"),
        ("x.dat", "I;Q\r\n0,5;0,25\r\n0,1;0,2\r\n".encode("utf-16"), "text"),
        ("x.dat", gzip.compress(encode(ONE), mtime=0), "gzip"),
        ("x.dat", lzma.compress(encode(ONE)), "XZ"),
        ("x.dat", bz2.compress(encode(ONE)), "bzip2"),
        ("x.dat", tarfile.TarInfo("x").tobuf(), "tar"),
        ("x.dat", (DATA.parents[1] / "docs/images/demo.png").read_bytes()[:999], "PNG"),
        ("x.wav", b"fLaC" + bytes(99), "FLAC"),
        ("x.wav", written(lambda f: wavfile.write(f, 48_000, np.ones(9, "i2"))), "WAV file with 1"),
        ("x.wav", wav(ONE, RATE).replace(b"\0\0\1\0\2\0", b"\0\0\2\0\2\0", 1), "compressed audio"),
        ("x.wav", wav(ONE, RATE)[:30], "damaged WAV"),
        ("x.wav", wav(ONE[:, :0], RATE, after=NOTES), "no samples"),
        ("x.sdriq", b"\1" + sdriq(ONE, RATE, TUNED)[1:], "fails its CRC"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_kind_is_refused_by_name_whatever_the_options(name, content, kind):
    for options in ((), ("cf32_le", RATE)):
        with pytest.raises(InputError, match=kind):
            open_recording(saved(name, content), *options)


@given(st.sampled_from(["cu8", "ci8", "ci16_le", "cf32_le"]), st.floats(-3, 0), st.integers(0, 999))
def test_raw_noise_of_any_level_is_taken_for_no_other_kind(datatype, exponent, seed):
    noise = np.random.default_rng(seed).uniform(-0.99, 0.99, (1, 600)) * 10**exponent
    name = saved("x.wav", encode(noise.view(complex), datatype))
    assert open_recording(name, datatype).samples == 300


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        place = int(rng.integers(min(len(content), rng.choice([50, 400, 1 << 20])) + 1))
        match rng.integers(5):
            case 0:
                content[place : place + 1] = rng.bytes(1)
            case 1:
                edge = rng.choice([0, 1, 3, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
                content[place : place + 4] = struct.pack(rng.choice(["<I", ">I"]), edge)
            case 2:
                del content[place : place + int(rng.choice([1, 8, 1 << 20]))]
            case 3:
                content[place:place] = content[: rng.integers(200)]
            case 4:
                content[place : place + 8] = struct.pack(
                    ">d", rng.choice([np.nan, 1e308, -1, 1e-320])
                )
    return content


def test_fuzz_a_damaged_recording_is_read_or_refused(caplog):
    caplog.set_level("ERROR")
    sets = [
        *(
            {"x.wav": wav(ONE, RATE, kind, "extensible", auxi(TUNED), NOTES)}
            for kind in iq_files.WAV_TYPES
        ),
        {"x.wav": wav(random_samples(99, 2), RATE, form="rf64", before=console_auxi(TUNED))},
        {"x.sdriq": sdriq(ONE, RATE, TUNED, 24)},
        {"x.C16": encode(ONE, "ci16_le"), "x.TXT": b"sample_rate=12500000\ncenter_frequency=0"},
        *[{"x.meta": (DATA / "file-meta-inline.dat").read_bytes()}] * 4,
        *[
            {
                f"x.dat{end}": (DATA / f"file-meta-detached.dat{end}").read_bytes()
                for end in ("", ".hdr")
            }
        ]
        * 4,
    ]
    outcomes = set()
    for rng in fuzz.cases(200):
        files = sets[rng.integers(len(sets))]
        for number, (name, content) in enumerate(reversed(files.items())):
            saved(name, damaged(content, rng) if not number or rng.random() < 0.2 else content)
        try:
            recording = open_recording(name, rng.choice([None, "ci16"]))
            for samples in itertools.islice(recording.chunks(USRP4), 3):
                assert np.isfinite(samples).all()
            outcomes.add("read")
        except InputError as error:
            assert "\n" not in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("name", ["inline.dat", "detached.dat", "detached.dat.hdr"])
def test_the_stored_files_of_the_file_meta_sink_keep_their_gap(name):
    """GNU Radio 3.10.5 wrote ONE, with a tag for 100 lost samples after the first 250."""
    heard = read(DATA / f"file-meta-{name}", USRP4.replace(center_frequency=TUNED))
    assert_array_equal(heard, np.insert(ONE, [250] * 100, 0, axis=1))


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_read_as_zero_without_numpys_warning():
    content = bytes(np.uint32(0x7F800001).data) + encode(ONE)[4:]
    assert_array_equal(read(saved("x.cf32", content))[0], [0, *ONE[0, 1:]])
