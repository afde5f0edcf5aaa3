import numpy as np
import pytest

from majorcom.errors import InputError
from majorcom.link.fec.ldpc_codec import LdpcCode
from support.ldpc import awgn_llrs, parity_checks, sum_product

# Eb/N0 in dB at which about a third of the words fail.
WATERFALL = {"1/2": 1.0, "2/3": 1.75, "3/4": 2.25, "5/6": 2.95}


@pytest.fixture(params=WATERFALL)
def code(request):
    return LdpcCode(request.param)


def random_words(code, count):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (count, code.k), dtype=np.uint8)
    return bits, code.encode(bits), rng


def test_sizes_are_the_standards():
    assert [LdpcCode(rate).k for rate in WATERFALL] == [972, 1296, 1458, 1620]


def test_codewords_are_systematic_and_meet_every_check(code):
    bits, words, _ = random_words(code, 8)
    assert np.array_equal(words[:, : code.k], bits)
    assert not (words @ parity_checks(code).T % 2).any()


def test_decoder_fails_on_the_words_that_plain_sum_product_fails_on(code):
    bits, words, rng = random_words(code, 40)
    llrs = awgn_llrs(code, words, WATERFALL[code.rate], rng)
    decoded, ok = code.decode(llrs)
    _, expected = sum_product(code, llrs)
    assert 2 < expected.sum() < 38
    assert (ok != expected).sum() <= 1
    assert np.array_equal(decoded[ok], bits[ok])


def test_modest_llrs_are_tried_though_they_claim_too_little_information(code):
    bits, words, _ = random_words(code, 4)
    llrs = np.float32(2 * np.arctanh((0.88 * code.k / code.n) ** 0.5)) * (
        1 - 2 * words.astype(np.float32)
    )
    llrs[:, ::400] *= -0.01
    decoded, ok = code.decode(llrs)
    assert ok.all() and np.array_equal(decoded, bits)


@pytest.mark.parametrize("size", [8, 1e4, 3e38, np.inf])
@pytest.mark.parametrize("erasure", [0, np.nan])
def test_erasures_are_filled_among_llrs_of_any_size(code, size, erasure):
    bits, words, rng = random_words(code, 4)
    llrs = np.where(words, -size, size).astype(np.float32)
    llrs[rng.random(llrs.shape) < 0.6 * (1 - code.k / code.n)] = erasure
    decoded, ok = code.decode(llrs)
    assert ok.all() and np.array_equal(decoded, bits)


def test_a_confidently_wrong_bit_is_corrected(code):
    bits, words, _ = random_words(code, 1)
    llrs = np.where(words, -np.inf, np.inf).astype(np.float32)
    llrs[0, 700] *= -1
    decoded, ok = code.decode(llrs)
    assert ok.all() and np.array_equal(decoded, bits)


def test_no_information_is_never_a_codeword(code):
    noise = np.random.default_rng(2).normal(size=code.n)
    mostly_erased = np.where(np.arange(code.n) < 200, 9, 0)
    rows = [0 * noise, np.nan * noise, noise, 1e30 * noise, np.inf * noise, mostly_erased]
    assert not code.decode(np.array(rows))[1].any()


def test_shapes_and_rates_are_checked():
    code = LdpcCode("1/2")
    assert code.decode(np.empty((0, code.n)))[0].shape == (0, code.k)
    with pytest.raises(InputError, match="972"):
        code.encode(np.zeros((1, 971)))
    with pytest.raises(InputError, match="1944"):
        code.decode(np.zeros(1944))
    with pytest.raises(InputError, match="5/6"):
        LdpcCode("7/8")


def test_saturated_beliefs_leave_no_error_floor():
    code = LdpcCode("1/2")
    bits, words, rng = random_words(code, 3000)
    # Overconfident LLRs saturate early; a decoder that clips its beliefs diverges on some words.
    decoded, ok = code.decode(2 * awgn_llrs(code, words, 2.6, rng))
    assert ok.all() and np.array_equal(decoded, bits)
