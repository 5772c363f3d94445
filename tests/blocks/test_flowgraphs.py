"""Each Companion file is copied out, compiled with plain grcc and run, and its records are read from a real logger."""

import os
import re
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml

from sdrlab.dsp.comb import comb_loop
from sdrlab.examples import FLOWGRAPHS
from sdrlab.formats.probe_files import make_probe
from sdrlab.radios.waveform import with_headroom
from sdrlab.store.campaign import Campaign
from tests.blocks.generated import move_sliders, running
from tests.commands import ROOT, free_port, logger, refusal, run
from tests.stand_ins import is_silent, plug_in, pluto, seen_by_plug_in, writes

TONES_HZ = [-1.45e6, 0.55e6, 1.35e6]
SWEEP = ("--count", 3, "--dwell", 0.5)
CLEAR_M, FADED_M = -0.8, 1.5
"""The tides at which the rays differ by 4.5 and by 4 wavelengths at 5180 MHz, from their geometry on a sphere."""
on_a_usrp = pytest.mark.parametrize("kind", ["usrp"], indirect=True)


@pytest.fixture(scope="module")
def stock_blocks(tmp_path_factory):
    """Those of GNU Radio's definitions that our flowgraphs use. Reading them all is most of grcc's time."""
    folder = tmp_path_factory.mktemp("stock")
    used = {"options", *re.findall(r"^  id: (\w+)", "".join(map(Path.read_text, FLOWGRAPHS.glob("*.grc"))), re.M)}
    for file in (Path(shutil.which("grcc")).parents[1] / "share/gnuradio/grc/blocks").glob("*.yml"):
        if file.name.endswith(".domain.yml") or used & {*re.findall(r"^id: (\w+)", file.read_text("utf-8"), re.M)}:
            (folder / file.name).symlink_to(file)
    return folder


def move_in(home, patch, stock_blocks):
    patch.setenv("HOME", str(home))
    patch.setenv("XDG_STATE_HOME", str(home / "state"))
    patch.setenv("GR_CONF_GRC_GLOBAL_BLOCKS_PATH", str(stock_blocks))
    for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "GRC_HIER_PATH", "GRC_BLOCKS_PATH"):
        patch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch, stock_blocks):
    move_in(tmp_path, monkeypatch, stock_blocks)


@pytest.fixture(scope="module")
def programs(tmp_path_factory, stock_blocks):
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        move_in(home, patch, stock_blocks)
        run("examples", "copied")
        run("companion", "--install")
        subprocess.run(["grcc", "-o", "programs", *home.glob("copied/flowgraphs/*.grc")], check=True)
    return home / "programs"


@pytest.fixture
def start(programs):
    return partial(running, programs)


@pytest.fixture
def to_the_end(start):
    def flowgraph(*command, status=0):
        with start(*command) as graph:
            return graph.ends(status)

    return flowgraph


@pytest.fixture
def logged():
    """The options that send a flowgraph's records to a logger."""
    with logger("--db", "campaign.db") as job:
        yield "--logger", job.endpoint


def stored(kind):
    with Campaign(Path("campaign.db")) as campaign:
        return list(campaign.records(kind)), campaign.runs()[-1].run


def heard(kind):
    time.sleep(0.1)
    with Campaign(Path("campaign.db")) as campaign:
        return [record for record in campaign.records(kind) if record.detected]


def test_every_flowgraph_compiles_and_names_no_radio(programs):
    files = sorted((ROOT / "flowgraphs").glob("*.grc"))
    assert [file.stem for file in files] == sorted(program.stem for program in programs.glob("*.py"))
    assert [file.resolve() for file in files] == sorted(FLOWGRAPHS.resolve().glob("*.grc"))
    lowest = {"uri": "", "address": "", "attenuation": "89.75"}
    for file in files:
        blocks = {block["name"]: block["parameters"] for block in yaml.safe_load(file.read_text())["blocks"]}
        for name in lowest.keys() & blocks.keys():
            assert blocks[name]["value"] == lowest[name]
        if "address" in blocks:
            assert blocks["gain"]["value"] == "0"


def test_the_systems_python_finds_sdrlab(programs):
    python = Path(shutil.which("grcc")).with_name("python3")
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([python, programs / "tone_transmit.py", "--duration", "0.01"], env=plain, check=True, timeout=120)
    assert Path("tone.sigmf-data").stat().st_size == 8 * 40_000


def test_sdrlab_companion_compiles_without_an_installation():
    run("companion", ROOT / "flowgraphs/pn_receive.grc", "--compile", ".")
    assert "companion.sounder(" in Path("pn_receive.py").read_text()
    assert "there is no flowgraph lost.grc" in refusal("companion", "lost.grc")


def test_doctor_knows_whether_companion_opens(monkeypatch):
    from sdrlab.blocks import palette
    from sdrlab.errors import SdrlabError

    monkeypatch.setattr(palette, "user_folder", lambda: Path("blocks").resolve())
    folder = palette.install()
    assert str(folder) in palette.check()
    (folder / "sdrlab_probe.block.yml").write_text("id: sdrlab_probe")
    with pytest.raises(SdrlabError, match="another sdrlab"):
        palette.check()
    Path("gi.py").write_text("def require_version(name, _): raise ValueError(f'Namespace {name} not available')")
    monkeypatch.setenv("PYTHONPATH", os.getcwd())
    assert "Namespace Gtk not available. Install" in run("companion", status=1).stderr
    assert "Namespace Gtk not available" in run("doctor", "--check", status=1).stdout


def test_pn_through_a_file_twice(to_the_end):
    for _ in range(2):
        to_the_end("pn_transmit")
        to_the_end("pn_receive")
    assert [len(profile.paths) for profile in stored("profile")[0]] == [1] * 20
    to_the_end("pn_transmit", "--target", "mine.sigmf-meta")
    to_the_end("pn_transmit", "--target", "mine.sigmf-meta", status=2)


def test_tones_through_a_file_and_through_a_radio(to_the_end):
    to_the_end("tone_transmit")
    to_the_end("tone_receive")
    assert [record.detected for record in stored("rss")[0]] == [True] * 6
    with pluto("--generator", "-60") as radio:
        to_the_end("tone_transmit", "--target", radio.radio, "--power=-30")
        seen = radio.seen()
        assert is_silent(seen)
        assert [event["event"] for event in seen].count("tx_start") == 1
        to_the_end("tone_receive", "--radio", radio.radio, "--duration", "0.5", "--gain", "41")
    records, last_run = stored("rss")
    assert (records[-1].gain_db, last_run.simulated) == (41, True)


def test_file_loopback(to_the_end):
    to_the_end("file_loopback")
    profiles, last_run = stored("profile")
    assert last_run.simulated
    assert [path.delay_s for path in profiles[3].paths] == pytest.approx([0, 420e-9], abs=3e-9)


def listen(receiver, signal, gain_db):
    """Run a receiver until the logger has its signal on every channel, and check what is common to all."""
    kind = "profile" if signal == "pn" else "rss"
    carriers_hz = {2412e6, 2432e6, 2452e6} if signal == "sweep" else {2437e6}
    receiver.until(lambda: len(found := heard(kind)) > 5 and {record.carrier_hz for record in found} >= carriers_hz)
    receiver.until(lambda: "drawn" in receiver.said)
    receiver.stop()
    records = heard(kind)
    assert {(record.carrier_hz, record.gain_db) for record in records} == {(each, gain_db) for each in carriers_hz}
    assert all(abs(record.time_s - time.time()) < 200 for record in records)
    assert stored(kind)[1].simulated
    if kind == "rss":
        assert sorted({record.offset_hz for record in records}) == TONES_HZ
    else:
        assert np.median([len(record.paths) for record in records]) == 1
    return records


@pytest.mark.parametrize("signal", ["pn", "tone", "sweep"])
def test_stock_pluto_blocks(signal, start, logged):
    with pluto("--far-port", 0) as radio:
        near, far = (("--uri", name.removeprefix("pluto:")) for name in (radio.radio, radio.far))
        both = SWEEP if signal == "sweep" else ()
        run("mute", radio.radio)  # which leaves its oscillator off
        with (
            start(f"pluto_{signal}_transmit", *near, *both, "--attenuation", 20) as sender,
            start(f"pluto_{signal}_receive", *far, *both, *logged, "--gain", 20, "--simulated", 1) as receiver,
        ):
            listen(receiver, signal, 20)
            sender.stop()
        seen = radio.seen()
    gains_db = [float(gain) for gain in writes(seen, "OUTPUT voltage0 hardwaregain")]
    assert (max(gains_db), gains_db[-1], writes(seen, "powerdown")[-1]) == (-20, -89.75, "1")


@on_a_usrp
@pytest.mark.parametrize("signal", ["pn", "tone", "sweep"])
def test_stock_uhd_blocks(kind, signal, start, logged):
    both = ("--address", plug_in(kind).removeprefix("usrp:"), *(SWEEP if signal == "sweep" else ()))
    sender = (f"usrp_{signal}_transmit", *both, "--gain", 40)
    with start(f"usrp_{signal}_receive", *both, *logged, "--gain", 20, "--simulated", 1, beside=sender) as receiver:
        records = listen(receiver, signal, 20)
    sent = with_headroom(
        make_probe("mls:10,7", "rrc:0.25", 2e6, 4e6).loop() if signal == "pn" else comb_loop(TONES_HZ, 4e6)
    )
    total_dbfs = np.median([record.power_dbfs for record in records]) + (0 if signal == "pn" else 4.77)
    # The plug-in's cable gives −30 dB at these gains.
    assert total_dbfs == pytest.approx(10 * np.log10(np.mean(abs(sent) ** 2)) - 30, abs=0.1)
    assert [value for what, value in seen_by_plug_in() if what == "tx_gain"][-1] == "0"


@on_a_usrp
def test_remote_radio(kind, start, logged):
    address = plug_in(kind, tone_hz=915.55e6).removeprefix("usrp:")
    both = ("--samples", f"tcp://127.0.0.1:{free_port()}", "--gain", 20)
    with (
        start("remote_radio", "--address", address, "--carrier", "915e6", *both) as remote,
        start("remote_receive", *both, *logged) as receiver,
    ):
        receiver.until(lambda: len(heard("rss")) > 2)
        receiver.stop()
        remote.stop()
    record = heard("rss")[-1]
    # Only the tags can have told the receiver the carrier. The plug-in's tone is −50 dBm, and −40 dBFS at this gain.
    assert (record.channel_hz, record.power_dbfs) == (915.55e6, pytest.approx(-40, abs=0.1))
    assert record.time_s == pytest.approx(time.time(), abs=200)


def test_the_loopback_hops_away_from_the_tides_fade(start, logged):
    def link():
        """The carrier of each reading, and the sum of its three tones in dBm."""
        tones = heard("rss")
        return [
            (one.carrier_hz, one.power_dbfs + one.full_scale_dbm + 4.77) for one in tones if one.offset_hz == 0.22e6
        ]

    move_sliders(tide=CLEAR_M)
    with start("loopback", *logged, "--database", "") as graph:
        graph.until(lambda: len(found := link()) > 3 and len({carrier for carrier, _ in found[-4:]}) == 1)
        before = link()
        assert before[-1][1] > -64
        move_sliders(tide=FADED_M)
        graph.until(lambda: (last := link()[-1])[0] != before[-1][0] and last[1] > -64)
        graph.stop()
    assert min(level for carrier, level in link()[len(before) :] if carrier == before[-1][0]) < -64
    assert stored("rss")[1].simulated


def test_the_check_of_the_address_comes_before_the_radio(programs):
    """Read and not run, since a failure would be a search for radios."""
    on_radios = [text for text in map(Path.read_text, programs.glob("*.py")) if re.search(r"= (iio|uhd)\.", text)]
    assert len(on_radios) == 13
    for before, _, building in (text.partition("def __init__") for text in on_radios):
        assert re.search(r"preflight\.(pluto_\w+\(self.uri|usrp_address\(self.address)|not in self.address", before)
        assert building.index("snippets_init_before_blocks(self)") < building.index("self.radio = ")


@pytest.mark.parametrize("address", ["", "serial=31A2B3C", "type=", "type=soapy"])
def test_an_address_that_would_search_is_refused(address, capsys):
    from sdrlab.blocks import preflight

    for check in (preflight.usrp_address, lambda uri: preflight.pluto_receiver(uri, [2437e6], 0)):
        with pytest.raises(SystemExit, match="2"):
            check(address)
        assert "error: name the" in capsys.readouterr().err


@on_a_usrp
def test_settings_that_stock_blocks_would_change_are_refused(kind, to_the_end):
    with pluto() as radio:
        uri = radio.radio.removeprefix("pluto:")
        said = to_the_end("pluto_tone_transmit", "--uri", uri, "--carrier", "5.8e9", status=2)
    assert "325 to 3800 MHz" in said
    address = plug_in(kind, model="n210").removeprefix("usrp:")
    assert "31.5 dB, not 60" in to_the_end("usrp_tone_transmit", "--address", address, "--gain", 60, status=2)
