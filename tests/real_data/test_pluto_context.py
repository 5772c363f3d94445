"""The emulator against the context of a real Pluto (Rev. C, firmware v0.32), as pyadi-iio's authors recorded it."""

from xml.etree import ElementTree

from sdrlab.radios.emulator.air import FrontEnd, Impairments
from sdrlab.radios.emulator.pluto import EmulatedPluto

ONLY_EMULATED = {("ad9361-phy", "DEBUG", "generator_dbm")}
OF_THE_MOMENT = {"xo_correction", "tx_path_rates", "direct_reg_access"}
GAIN_UNDER_AGC = ("ad9361-phy", "INPUT", "voltage0", "hardwaregain")
NEEDED = {"calib_mode", "rf_bandwidth_available", "rf_port_select", "scale", "powerdown", "filter_fir_config"}


def attributes(context):
    found = {}
    for device in context.iter("device"):
        name = device.get("name")
        found |= {(name, each.get("name")): each.get("value") for each in device.findall("attribute")}
        found |= {(name, "DEBUG", each.get("name")): each.get("value") for each in device.findall("debug-attribute")}
        for channel in device.iter("channel"):
            place = (name, channel.get("type").upper(), channel.get("id"))
            found |= {(*place, each.get("name")): each.get("value") for each in channel.iter("attribute")}
    return found


def sample_formats(context):
    return {
        (device.get("name"), channel.get("id")): element.attrib
        for device in context.iter("device")
        for channel in device.iter("channel")
        for element in channel.iter("scan-element")
    }


def test_the_emulator_boots_with_a_real_plutos_attributes(field):
    radio = EmulatedPluto(FrontEnd(errors=Impairments()), "e1", False, print)
    contexts = ElementTree.fromstring(radio.xml()), ElementTree.parse(field / "radios/pluto.xml").getroot()
    emulated, real = map(attributes, contexts)
    assert set(emulated) - set(real) == ONLY_EMULATED
    assert {key[-1] for key in emulated} >= NEEDED
    compared = [key for key in emulated if key in real and key[-1] not in OF_THE_MOMENT and key != GAIN_UNDER_AGC]
    assert {key: radio.read((radio.device_id(key[0]), *key[1:])) for key in compared} == {
        key: real[key] for key in compared
    }
    assert sample_formats(contexts[0]) == sample_formats(contexts[1])
