import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom import Hardware, InputError, load_hardware
from majorcom.channel.hardware import description

STORED = Path(__file__).parents[2] / "data" / "hardware-v1.toml"


def test_the_stored_file_is_read():
    hardware = load_hardware(STORED)
    assert hardware == Hardware(
        tx_power_dbm=17,
        antenna_gain_dbi=8.5,
        noise_figure_db=8,
        isolation_db=(45, 55),
        adc_bits=12,
        image_db=-42,
        im3_db=-50,
        phase_noise=0.4,
        phase_noise_bandwidth=(300, 1e5),
        master_clock_rate=30e6,
        half_bands=2,
    )
    assert hardware.sources["tx_power_dbm"] == "power meter"
    assert "data sheet" in hardware.sources["noise_figure_db"]
    assert "image_db" not in hardware.sources


def test_a_file_needs_no_version_or_base_and_may_come_from_windows(tmp_path):
    (tmp_path / "r.toml").write_bytes('TX-Power_dBm = "\u22123 dbm"\r\n'.encode("utf-16"))
    assert load_hardware(tmp_path / "r.toml") == load_hardware("ideal", tx_power_dbm=-3)


def test_changes_may_follow_a_name_or_a_file():
    changed = load_hardware("B210, tx_power_dbm=0, image_db=off, isolation_db=40:60")
    assert changed == load_hardware("b210", tx_power_dbm=0, image_db=None, isolation_db=(40, 60))
    assert load_hardware(f"{STORED},adc_bits=8").adc_bits == 8


@pytest.mark.parametrize("name", description.hardware_names())
def test_a_preset_names_the_source_of_each_figure(name):
    stored = tomllib.loads((description._FOLDER / f"{name}.toml").read_text())
    assert set(stored["sources"]) == set(stored) - {"version", "sources"}
    hardware = load_hardware(name)
    assert hardware.isolation_db is None if name == "ideal" else hardware.isolation_db <= 40


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("tx_power = 3", "did you mean 'tx_power_dbm'"),
        ('tx_power_dbm = "10 mW"', "tx_power_dbm = '10 mW' has the unit 'mW'; give it in dBm"),
        ('tx_power_dbm = "10 dB"', "tx_power_dbm.* has the unit 'dB'"),
        ('tx_power_dbm = "10 m"', "tx_power_dbm.* has the unit 'm'"),
        ('tx_power_dbm = "10 mdBm"', "tx_power_dbm.* has the unit 'm'"),
        ('isolation_db = "40 dBm"', "isolation_db.* has the unit 'dBm'"),
        ('noise_figure_db = "2,5"', "noise_figure_db.* ambiguous"),
        ("noise_figure_db = nan", "noise_figure_db"),
        ("noise_figure_db = true", "noise_figure_db"),
        ("isolation_db = -40", "isolation_db = -40 must lie between 0"),
        ("image_db = 35", "image_db = 35 must be negative"),
        ("adc_bits = 11.5", "adc_bits.* whole"),
        ("master_clock_rate = 30", "master_clock_rate = 30 must lie .* Hz"),
        ('phase_noise = "0.1 rad"', "phase_noise.* has the unit 'rad'"),
        ("im3_db = [-40, -55]", "im3_db.* lower end first"),
        ("droop_db = [1, 2, 3]", "droop_db.* range of two"),
        ('base = "b200"', "did you mean 'b210'"),
        ("version = 2\nlna = 1", "format version 2"),
        ("[sources]\nadc_bits = 8", "adc_bits under .sources. must be text"),
        ("", "is empty"),
    ],
)
def test_a_wrong_key_unit_or_value_gets_one_line_that_names_it(text, named, tmp_path):
    (tmp_path / "radio.toml").write_text(text)
    with pytest.raises(InputError, match=named) as error:
        load_hardware(tmp_path / "radio.toml")
    assert "radio.toml" in str(error.value) and "\n" not in str(error.value)


def test_draws_are_uniform_and_frequencies_log_uniform():
    ranges = {"image_db": [-50, -30], "phase_noise_bandwidth": [1e2, 1e6], "adc_bits": [8, 10]}
    hardware, rng = load_hardware("b210", **ranges), np.random.default_rng(0)
    draws = [hardware.draw(rng) for _ in range(400)]
    quartiles = np.quantile([(d.image_db, d.phase_noise_bandwidth) for d in draws], [0.25, 0.75], 0)
    assert quartiles[:, 0] == pytest.approx([-45, -35], abs=1.2)
    assert np.log10(quartiles[:, 1]) == pytest.approx([3, 5], abs=0.25)
    assert {d.adc_bits for d in draws} == {8, 9, 10}
    assert {d.tx_power_dbm for d in draws} == {10} and not draws[0].ranges
    assert hardware.middle() == hardware.replace(
        image_db=-40, phase_noise_bandwidth=1e4, adc_bits=9
    )


@st.composite
def changes(draw):
    values = {}
    for key in draw(st.sets(st.sampled_from(description.KEYS))):
        _, low, high, absent = description._LIMITS[key]
        number = st.integers(low, high) if key in description._WHOLE else st.floats(low, high)
        pair = st.lists(number, min_size=2, max_size=2).map(sorted)
        values[key] = draw(st.one_of(number, pair, *[st.none()] * bool(absent)))
    return values


@given(changes())
def test_any_radio_survives_a_round_trip_and_can_be_drawn(values):
    hardware = load_hardware("x310", **values)
    assert (
        Hardware.from_dict(hardware.to_dict()) == hardware == pickle.loads(pickle.dumps(hardware))
    )
    drawn = hardware.draw(np.random.default_rng(0))
    assert all(low <= getattr(drawn, key) <= high for key, (low, high) in hardware.ranges.items())
