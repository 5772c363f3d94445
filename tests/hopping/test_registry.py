import subprocess
import sys

import numpy as np
import pytest

from sdrlab.errors import InputError
from sdrlab.hopping.registry import STRATEGIES, StrategyEntry, make_strategy
from sdrlab.hopping.replay import replay
from sdrlab.hopping.strategies import Reactive

CHANNELS_HZ = [5180e6, 5500e6, 5825e6]


class RoundRobin(Reactive):
    def decide(self, next_time_s):
        self.channel = (self.channel + 1) % len(self.channels_hz)


def test_each_name_makes_its_own_strategy():
    assert list(STRATEGIES) == ["reactive", "active", "proactive"]
    for name in STRATEGIES:
        assert type(make_strategy(name, CHANNELS_HZ, -64, 0.01)).__name__.lower() == name


def test_only_a_strategy_that_takes_a_survey_consults_it():
    for name, entry in STRATEGIES.items():
        asked = []
        strategy = make_strategy(
            name, CHANNELS_HZ, -64, 0.01, lambda time_s, asked=asked: asked.append(time_s) or np.zeros(3)
        )
        strategy.observe(5.0, -60)
        assert asked == ([5.0] if entry.takes_survey else [])


@pytest.mark.parametrize("name", ["oracle", "", None, ["active"]])
def test_an_unknown_name_is_refused_with_the_choices(name):
    with pytest.raises(InputError, match="choose from reactive, active, proactive"):
        make_strategy(name, CHANNELS_HZ, -64, 0.01)


def test_one_line_adds_a_strategy(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "round-robin", StrategyEntry(f"{__name__}:RoundRobin"))
    course = replay(make_strategy("round-robin", CHANNELS_HZ, -64, 0), np.arange(5.0), np.zeros((5, 3)))
    assert course.channel.tolist() == [0, 1, 2, 0, 1]


def test_the_command_line_offers_a_new_strategy_without_importing_any():
    script = """
import sys
from sdrlab.hopping.registry import STRATEGIES, StrategyEntry
STRATEGIES["toy"] = StrategyEntry("toy:Toy")
from sdrlab.cli.main import app
app(["campaign", "receive", "--help"], standalone_mode=False)
assert "numpy" not in sys.modules
"""
    assert "proactive|toy" in subprocess.check_output([sys.executable, "-c", script], text=True)
