"""The compose file's own commands and health checks, as plain processes."""

import json
import re
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import yaml

from tests.commands import ROOT, background, free_port, result, wait_until


def test_the_rehearsal_runs_from_the_radios_to_the_live_page():
    ports = {port: str(free_port()) for port in ("30431", "30432", "5555", "8023")}

    def here(name):
        text = re.sub(r"(?<=\s)/(config|data)/", f"{Path.cwd()}/", (ROOT / "docker" / name).read_text())
        return re.sub("|".join(ports), lambda match: ports[match[0]], text)

    Path("campaign.toml").write_text(here("rehearsal.toml"))
    services, jobs = yaml.safe_load(here("compose.yaml"))["services"], {}

    def channels():
        jobs["watch"].says("Watching")
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{ports['8023']}/state.json") as reply:
            found = json.load(reply).get("channels", [])
        return len(found) == 3 and all(any(channel["received"]) for channel in found)

    with ExitStack() as stack:
        for name in sorted(services, key=lambda name: "depends_on" in services[name]):
            for needed in services[name].get("depends_on", ()):
                check = services[needed]["healthcheck"]["test"][1:]
                wait_until(lambda check=check: subprocess.run(check, capture_output=True).returncode == 0)
            jobs[name] = stack.enter_context(background(*services[name]["command"]))
        wait_until(channels)
        said = {name: jobs[name].result(signal.SIGTERM) for name in reversed(jobs)}
    assert "The transmitter is off" in said["transmitter"]
    stored = result("info", "campaign.db")
    assert (stored["records"], stored["lost"]) == (int(re.search(r"(\d+) records", said["receiver"])[1]), 0)
