"""The manual's commands and scripts, run as they are written."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.commands import ROOT, free_port, logger, result, run, wait_until

PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_commands(page):
    for line in filter(str.strip, "".join(blocks(page, "sh")).splitlines()):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "sdrlab"
        assert run(*arguments).stdout


def test_the_ten_line_reader(tmp_path):
    feed, (script,) = f"tcp://127.0.0.1:{free_port()}", blocks(ROOT / "docs/logging.md", "python")
    assert len(script.splitlines()) <= 10
    result("transmit", "probe", "--periods", "20")
    heard = tmp_path / "heard.txt"
    with logger("--db", "a.db", "--publish", feed) as log, heard.open("w") as out:
        reader = subprocess.Popen([sys.executable, "-c", script.replace("tcp://127.0.0.1:5556", feed)], stdout=out)
        try:
            wait_until(lambda: result("sound", "probe.sigmf-meta", "--to", log.endpoint) and heard.read_text())
        finally:
            reader.kill()
            reader.wait()
    assert heard.read_text().startswith("0 profile 0.0 -")


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
