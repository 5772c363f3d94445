"""The first campaign of half the kinds that `scripts/verdict_table.py` runs, and checks of the simulator itself."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands import ROOT, result
from tests.field_days import physics, product, scenarios
from tests.field_days.verdicts import Score


@pytest.mark.parametrize("name", dict.fromkeys([*list(scenarios.KINDS)[::2], "refraction"]))
def test_the_first_campaign_of_a_kind_is_judged_rightly(name):
    campaign, truth = scenarios.simulate(scenarios.SEED, next(scenarios.indices([name])))
    campaign.write(Path())
    score = Score(truth, campaign.describe(), result(*product.validate_arguments(campaign)))
    assert not score.misses, f"{score.verdict} {score.findings}: {score.description}"


def test_the_simulator_loads_nothing_of_the_product():
    check = "import sys, tests.field_days.scenarios; sys.exit('sdrlab' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], cwd=ROOT, check=True)


@pytest.mark.parametrize("duct_m", [5, 10, 15])
def test_the_simulators_duct_agrees_with_a_parabolic_equation(field, duct_m):
    rows = pd.read_csv(field / "vectors/ducts/parabolic.csv").query(f"link == 'ornsay' and duct_m == {duct_m}")
    rows = rows[rows["frequency_hz"] == 5.18e9]
    level = rows["tide_m"].to_numpy()
    rays = physics.trace(15_900.0, 83.4 - level, 27.5 - level)
    added = physics.duct_excess_m(15_900.0, 83.4, 27.5, level, np.full(level.size, duct_m))
    echoes = physics.echo(rays._replace(excess_m=rays.excess_m + added), 5.18e9, "vertical")
    assert np.abs(1 + echoes) == pytest.approx(10 ** (rows["pe_gain_db"].to_numpy() / 20), abs=0.15)
