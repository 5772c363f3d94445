"""Gases and rain against ITU-R's published cases, and the plan's diffraction against Fock's series."""

import math

import numpy as np
import pandas as pd
import pytest

from sdrlab import api
from sdrlab.propagation import gases
from sdrlab.propagation.rain import rain_coefficients


def published(field, name):
    return pd.read_csv(field / "vectors" / name, skiprows=[1], encoding="latin-1")


def test_itus_gas_cases(field):
    cases = published(field, "p676/gamma.csv")
    assert len(cases) == 350
    for (dry_hpa, kelvin, density), rows in cases.groupby(["P", "T", "rho"]):
        air = (rows.f.to_numpy() * 1e9, dry_hpa, density * kelvin / 216.7, kelvin)
        np.testing.assert_allclose(gases.oxygen_db_per_km(*air), rows.gamma0, rtol=1e-9)
        np.testing.assert_allclose(gases.water_vapour_db_per_km(*air), rows.gammaw, rtol=1e-9)
    np.testing.assert_allclose(gases.gas_db_per_km(cases.f.to_numpy() * 1e9), cases.gamma, rtol=1e-9)


def test_itus_rain_cases(field):
    cases = published(field, "p838/specific_attenuation.csv")
    assert len(cases) == 64
    for case in cases.itertuples():
        k, alpha = rain_coefficients(case.f * 1e9, case.tau, math.radians(case.el))
        assert (k, alpha, k * case.R**alpha) == pytest.approx((case.k, case.alpha, case.gamma_r), rel=1e-6)


def test_the_budgets_diffraction_follows_focks_series(field):
    for case in pd.read_csv(field / "vectors/ducts/parabolic.csv").dropna(subset="fock_db").itertuples():
        ends = {"tx": {"antenna_m": case.tx_m}, "rx": {"antenna_m": case.rx_m}}
        (channel,) = api.plan(api.Link(distance_m=case.distance_m, frequencies_hz=[case.frequency_hz], **ends)).channels
        losses = channel.diffraction
        if case.link == "ais":
            assert 2.3 <= -case.fock_db - losses.smooth_earth_db <= 4.15
            assert losses.total_db == pytest.approx(-case.fock_db, abs=0.15)
        else:
            assert losses.total_db == pytest.approx(-case.fock_db, abs=0.9)
