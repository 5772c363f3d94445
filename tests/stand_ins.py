"""Radios that are not there: the Pluto emulator, and a SoapySDR plug-in that also serves as a USRP."""

import json
import os
import re
import signal
import socket
import subprocess
import zlib
from contextlib import contextmanager
from pathlib import Path

from tests.commands import ROOT, argv, background

PLUG_IN_RADIOS = {"soapy": "soapy:driver=standin", "usrp": "usrp:type=soapy,driver=standin"}


def build_plug_in(folder):
    source = ROOT / "tests/radios/stand_in.cpp"
    module = folder / f"standin-{zlib.crc32(source.read_bytes()):08x}.so"
    if not module.exists():
        subprocess.run(["g++", "-std=c++17", "-O1", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module], check=True)
    return module


def plug_in(kind, **arguments):
    return ",".join([PLUG_IN_RADIOS[kind], "log=seen.txt", *(f"{key}={value}" for key, value in arguments.items())])


def seen_by_plug_in():
    return [tuple(line.split()) for line in Path("seen.txt").read_text().splitlines()]


@contextmanager
def pluto(*options):
    """The emulator's process, with `radio`, `far` where there are two, and `seen()`."""
    with background("emulate", "pluto", "--port", 0, "--log", "seen.jsonl", *options) as job:
        job.radio, job.far = job.says(r"Emulating (\S+)(?: and (\S+))? until").groups()
        job.seen = lambda: [json.loads(line) for line in Path("seen.jsonl").read_text().splitlines()]
        yield job


def crash(process):
    """Kill a command and its driver's process, as a host's crash does. Left alone, the driver would mute the radio."""
    process.send_signal(signal.SIGSTOP)
    for children in Path(f"/proc/{process.pid}/task").glob("*/children"):
        for child in children.read_text().split():
            os.kill(int(child), signal.SIGKILL)
    process.kill()


def set_generator(radio, level_dbm):
    """As a user would turn the generator's knob."""
    value = str(level_dbm).encode()
    with socket.create_connection(("127.0.0.1", int(radio.rpartition(":")[2]))) as link:
        link.sendall(b"WRITE ad9361-phy DEBUG generator_dbm %d\r\n" % len(value) + value)
        assert int(link.recv(16)) == len(value)


def writes(seen, ending):
    return [event["value"] for event in seen if event.get("what", "").endswith(ending)]


def is_silent(seen):
    """Full attenuation, the oscillator off, and no buffer left."""
    sending = [event["event"] for event in seen if event["event"] in ("tx_start", "tx_stop")]
    gain_db = float(writes(seen, "OUTPUT voltage0 hardwaregain")[-1])
    return (gain_db, writes(seen, "powerdown")[-1], sending[-1:] != ["tx_start"]) == (-89.75, "1", True)


def guided(radio, *arguments, loss_db=0.0, reading=None):
    """Do as the prompts say."""
    process = subprocess.Popen(argv("calibrate", *arguments, "--json"), stdin=-1, stdout=-1, stderr=-1, text=True)
    said = []
    for line in process.stderr:
        said.append(line)
        if match := re.search(r"Set the generator to .* MHz, (\S+) dBm", line):
            set_generator(radio, float(match[1]) - loss_db)
        if "Enter" in line:
            print(reading() if "meter read" in line else "", file=process.stdin, flush=True)
    stdout = process.communicate()[0]
    assert process.returncode == 0, said
    return json.loads(stdout)
