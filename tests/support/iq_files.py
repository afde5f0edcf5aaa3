"""Writes the recordings of other programs from their descriptions, without our code."""

import struct
import zlib

import numpy as np

from support.recordings import encode

WAV_TYPES = ("cu8", "ci16_le", "ci24_le", "ci32_le", "cf32_le", "cf64_le")


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def auxi(frequency):
    return chunk(b"auxi", bytes(32) + struct.pack("<I", frequency % (1 << 32)) + bytes(128))


def console_auxi(frequency):
    text = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{frequency}"/>'
    return chunk(b"auxi", text.encode("utf-16-le"))


def wav(samples, rate, datatype="ci16_le", form="plain", before=b"", after=b"", claim=None):
    """`form` is plain, extensible or rf64; `claim` is a wrong size for the data and the file."""
    bits, rails = int(datatype[2:].partition("_")[0]), 2 * len(samples)
    if bits == 24:
        data = np.frombuffer(encode(samples, "ci32_le"), "u1").reshape(-1, 4)[:, 1:].tobytes()
    else:
        data = encode(samples, datatype)
    code, frame = 3 if datatype[1] == "f" else 1, rails * bits // 8
    layout = struct.pack("<HIIHH", rails, int(rate), int(rate * frame), frame, bits)
    if form == "extensible":
        layout = b"\xfe\xff" + layout + struct.pack("<HHII12x", 22, bits, 0, code)
    else:
        layout = struct.pack("<H", code) + layout
    head = chunk(b"fmt ", layout) + before
    sizes = [12 + len(head + data + after), len(data)] if claim is None else [claim, claim]
    if form == "rf64":
        head = chunk(b"ds64", struct.pack("<QQ12x", sizes[0] + 36, sizes[1])) + head
        sizes = [0xFFFFFFFF] * 2
    total, size = (struct.pack("<I", number) for number in sizes)
    magic = b"RF64" if form == "rf64" else b"RIFF"
    return magic + total + b"WAVE" + head + b"data" + size + data + after


def sdriq(samples, rate, frequency, bits=16):
    head = struct.pack("<IQQII", int(rate), int(frequency), 1_700_000_000, bits, 0)
    values = np.frombuffer(encode(samples, "ci32_le"), "<i4") >> (32 - bits)
    data = values.astype("<i2" if bits == 16 else "<i4").tobytes()
    return head + struct.pack("<I", zlib.crc32(head)) + data
