"""What `troposcatter` predicts. Losses are transmission losses, with both antennas' gains taken off."""

from sdrlab.data.results import Named, Result, detail, optional, result
from sdrlab.predict.troposcatter.model import Troposcatter


@result
class ScatterLoss(Result):
    """The loss that is not exceeded for a share of the year, by two revisions of ITU-R P.617."""

    percent: float
    revision_3_db: float
    revision_5_db: float
    rx_power_dbm: float | None
    """With the gases, as is the margin."""
    fade_margin_db: float | None
    reach_m: float | None
    """Where P.617's loss alone uses up the budget."""
    reach_with_gas_m: float | None
    """Where the margin is gone."""


@result
class ScatterCoherence(Result):
    """From the rays through the common volume."""

    loss_db: float
    mean_delay_s: float
    rms_delay_spread_s: float
    coherence_bandwidth_hz: float | None
    power_coherence_bandwidth_hz: float | None
    coherence_distance_m: Named[float | None]
    coherence_time_s: float | None
    doppler_shift_hz: float
    doppler_spread_hz: float
    motion_doppler_spread_hz: float
    phase_reversal_distance_m: float
    """With the time, what Dinc and Akan call coherence: the common phase turns, and the level stays."""
    phase_reversal_time_s: float | None


@result
class AntennaSpacing(Result):
    spacing_m: float | None
    wavelengths: float | None


@result
class BeamSpacing(Result):
    spacing_deg: float
    beamwidths: float
    upper_beam_loss_db: float


@result
class FrequencySpacing(Result):
    spacing_hz: float | None


@result
class PolarizationCorrelation(Result):
    power_correlation: float


@result
class ScatterDiversity(Result):
    """The spacings at which two branches' powers have a correlation of 0.1."""

    space: Named[AntennaSpacing]
    angle: BeamSpacing | None
    frequency: FrequencySpacing
    polarization: PolarizationCorrelation


@result
class TroposcatterLink(Result):
    name: str
    distance_m: float
    climate: str
    revision: int
    scatter_angle_rad: float
    frequency_hz: float
    gains_dbi: float
    free_space_db: float
    coupling_loss_db: float
    gas_db: float
    p617: list[ScatterLoss]
    median_by_climate_db: dict[str, float]
    rays: ScatterCoherence | None
    diversity: ScatterDiversity | None
    sounded: Result | None = optional()
    """The figures of a campaign's soundings, to set beside `rays`."""
    simulated: bool | None = optional()
    warnings: list[str]
    model: Troposcatter = detail()
