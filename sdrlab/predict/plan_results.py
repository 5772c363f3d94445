"""What `plan` predicts. Losses are positive dB, and a figure that the link file does not allow is None."""

from sdrlab.data.link_sections import Criterion
from sdrlab.data.results import Result, detail, result
from sdrlab.predict.ducts.sweep import DuctPlan
from sdrlab.predict.terrain.models import DeltaBullington, LongleyRice
from sdrlab.predict.terrain.survey import Survey
from sdrlab.predict.tidal.fades import TidalPlan
from sdrlab.predict.troposcatter.budget import BoundedScatter, PlannedScatter
from sdrlab.propagation.rain import RainPath
from sdrlab.propagation.terrain import Hop, Masts, Reflection


@result
class PlannedEnd(Result):
    latitude_deg: float | None
    longitude_deg: float | None
    ground_m: float
    antenna_m: float | None
    floats: bool
    pattern_loss_db: float
    line_loss_db: float
    bearing_deg: float | None
    elevation_deg: float


@result
class PlannedClearance(Result):
    """One criterion, at the point of the path where it is tightest."""

    k_factor: float
    fresnel_fraction: float
    fresnel_ratio: float
    margin_m: float
    distance_m: float
    bulge_m: float
    fresnel_radius_m: float
    lowest_masts: Masts


@result
class DiffractionLosses(Result):
    knife_edge_db: float
    rounded_obstacle_db: float | None
    smooth_earth_db: float
    delta_bullington_db: float
    sea_correction_db: float
    """What Fock's series loses beyond P.526's smooth earth, for vertical waves under 1 GHz over the sea; else 0."""

    @property
    def total_db(self) -> float:
        """What the budget counts."""
        return self.delta_bullington_db + self.sea_correction_db


@result
class MultipathOutage(Result):
    barnett_vigants_fraction: float
    barnett_vigants_margin_needed_db: float
    p530_fraction: float
    rain_fraction: float | None
    total_fraction: float
    """Of the year: Barnett-Vigants' multipath, and rain where its rate is given."""


@result
class PlannedRain(Result):
    margin_needed_db: float
    """For the availability that is planned for, against rain alone."""
    outage_fraction: float | None
    path: RainPath = detail()


@result
class PlannedReflection(Result):
    gain_db: float
    """Over free space."""
    fade_margin_db: float | None
    """With the reflection, at the usual level of the surface."""
    null_distances_m: list[float]


@result
class PlannedChannel(Result):
    frequency_hz: float
    tx_gain_dbi: float | None
    rx_gain_dbi: float | None
    tx_beamwidth_deg: float | None
    rx_beamwidth_deg: float | None
    eirp_dbm: float | None
    free_space_db: float
    net_loss_db: float | None
    gas_db: float
    rain_db: float | None = None
    """Exceeded for 0.01 % of the year. It counts in the outage, and not in the margin."""
    diffraction: DiffractionLosses
    troposcatter: PlannedScatter | None
    itm_db: float | None
    itm_mode: str
    itm_rx_power_dbm: float | None
    itm_maritime_db: float | None
    """Longley-Rice's loss in a maritime temperate climate, over water where the link file gives no climate."""
    mode: str
    """What carries the budget: `line of sight`, `diffraction` or `troposcatter`."""
    rx_power_dbm: float | None
    """With the gases, and the stronger of diffraction and P.617's median scatter."""
    fade_margin_db: float | None
    high_water_margin_db: float | None
    """The same at the highest water, where a tide is given."""
    rain: PlannedRain | None = None
    clearance: list[PlannedClearance]
    outage: MultipathOutage | None = None
    two_ray: PlannedReflection | None = None
    parabolic_gain_db: float | None = None
    """Over free space, in the air of `[atmosphere]`, with the water at `surface_m`."""


@result
class Plan(Result):
    name: str
    distance_m: float
    tx: PlannedEnd
    rx: PlannedEnd
    line_of_sight: bool
    clear: bool
    """Whether every criterion is met on every channel."""
    lowest_masts: Masts
    inclination_deg: float
    terrain_roughness_m: float
    reflection: Reflection | None
    uncertainty_db: float
    channels: list[PlannedChannel]
    tides: TidalPlan | None
    ducts: DuctPlan | None
    warnings: list[str]
    availability: float = detail()
    survey: Survey = detail()
    hop: Hop = detail()
    """At the highest water."""
    water_m: float = detail()
    """The level of that water, or of the bank if it stays dry."""
    criteria: list[Criterion] = detail()
    models: tuple[DeltaBullington, LongleyRice] = detail()
    scatter: BoundedScatter | None = detail()
    picture = "plan.plots.path_profile"
