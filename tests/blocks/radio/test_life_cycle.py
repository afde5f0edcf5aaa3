"""The radio blocks' rows of the life-cycle table, which need the virtual radios."""

import itertools

import pytest
from gnuradio import majorcom

from support import life_cycle, rigs
from support.virtual_radios import slowed, soapy, usrp

PROFILE = majorcom.load_profile("lab1", air_format=1, **slowed("lab1"))
_delays = itertools.count(10)


def radio(folder):
    # UHD gives one device for one address, so each rig's differs.
    device = majorcom.UsrpDevice(usrp(channels=1, delay=next(_delays)))
    makers = {
        "Transmitter": lambda: majorcom.Transmitter(PROFILE),
        "UsrpArraySink": lambda: majorcom.UsrpArraySink(PROFILE, device, 0),
        "UsrpArraySource": lambda: majorcom.UsrpArraySource(PROFILE, device),
        "Receiver": lambda: majorcom.Receiver(PROFILE),
    }
    wires = rigs.series("Transmitter", "UsrpArraySink") + rigs.series("UsrpArraySource", "Receiver")
    return rigs.Rig(makers, wires, [rigs.grows(lambda parts: parts["Receiver"].state.frames, 2)])


def other_make(folder):
    device = majorcom.SoapyDevice(soapy(channels=1, delay=next(_delays), buffer=0.2))
    makers = {
        "Transmitter": lambda: majorcom.Transmitter(PROFILE),
        "SoapyArraySink": lambda: majorcom.SoapyArraySink(PROFILE, device, 0),
        "SoapyArraySource": lambda: majorcom.SoapyArraySource(PROFILE, device),
        "Receiver": lambda: majorcom.Receiver(PROFILE),
    }
    wires = rigs.series("Transmitter", "SoapyArraySink")
    wires += rigs.series("SoapyArraySource", "Receiver")
    return rigs.Rig(makers, wires, [rigs.grows(lambda parts: parts["Receiver"].state.frames, 2)])


@pytest.mark.parametrize("rig", [radio, other_make])
@pytest.mark.parametrize("step", life_cycle.STEPS)
def test_the_radio_blocks_work_when(rig, step, monkeypatch, tmp_path):
    life_cycle.hurry(monkeypatch)
    with life_cycle.Bench(rig, tmp_path) as bench:
        step(bench)
