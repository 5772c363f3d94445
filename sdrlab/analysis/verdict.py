"""From the evidence to a verdict on the two-ray model. docs/models.md gives the rules in words."""

from dataclasses import dataclass

FEWEST_GEOMETRIES = 12
LEAST_COVERAGE = 0.5
SIGNIFICANT = 2.9  # Student's t; one time in 200 with 20 blocks
_WEAKEST_REFLECTION = 0.1
_MOSTLY, _HARDLY = 0.6, 0.35


@dataclass(frozen=True)
class Evidence:
    geometries: int
    """Distinct path differences among the readings."""
    fringe_coverage: float
    """The share of one cycle of the interference that the readings sample."""
    expected_fading_db: float
    """The RMS of the pattern that the survey predicts."""
    noise_db: float
    """The scatter between readings of nearly the same geometry, which no model could remove."""
    rival_db: float
    """The best hold-out RMS of the models without a reflection."""
    two_ray_db: float
    significance: float
    """Student's t for two-ray's lead over the rival, across the hold-out blocks."""
    explained: float
    """The share of the repeatable variance that the rival leaves and two-ray predicts on hold-out."""
    reflection: float
    beyond_horizon: float
    """The share of the readings without a line of sight."""
    lacks_tide: bool


def judge(evidence: Evidence) -> tuple[str, str]:
    """The verdict, and its reason in a sentence."""
    scores = f"{evidence.two_ray_db:.2f} dB RMS against {evidence.rival_db:.2f} dB without a reflection"
    more = (
        "Give the water level with --tide." if evidence.lacks_tide else "Measure over more tide, distance or frequency."
    )
    if evidence.beyond_horizon > 0.5:
        return (
            "inconclusive",
            "The link lies beyond the radio horizon, where the two-ray model does not apply. Check the heights.",
        )
    if evidence.geometries < FEWEST_GEOMETRIES:
        return (
            "inconclusive",
            f"The readings sample only {evidence.geometries} distinct geometries, too few to test the model. {more}",
        )
    if evidence.fringe_coverage < LEAST_COVERAGE:
        return "inconclusive", (
            f"The readings cover {evidence.fringe_coverage:.0%} of one fringe, and a test needs {LEAST_COVERAGE:.0%}. "
            f"{more}"
        )
    ahead = evidence.significance > SIGNIFICANT and evidence.two_ray_db < 0.95 * evidence.rival_db
    if ahead and evidence.explained >= _MOSTLY and evidence.reflection >= _WEAKEST_REFLECTION:
        return (
            "supported",
            f"Two-ray interference explains the fading: on data left out of the fit it scores {scores}.",
        )
    if evidence.expected_fading_db < max(0.5, 0.3 * evidence.noise_db):
        return "inconclusive", (
            f"The predicted fading, {evidence.expected_fading_db:.1f} dB RMS, is too weak to show against "
            f"{evidence.noise_db:.1f} dB of scatter."
        )
    if (
        evidence.reflection < _WEAKEST_REFLECTION
        or evidence.explained < _HARDLY
        or evidence.two_ray_db > 0.98 * evidence.rival_db
    ):
        return "rejected", (
            "The fringes that this geometry should cause are not in the data: "
            f"on data left out of the fit, two-ray scores {scores}."
        )
    doubt = f"explains only {evidence.explained:.0%} of the repeatable fading" if ahead else "is not ahead consistently"
    return (
        "inconclusive",
        f"Two-ray scores {scores}, but it {doubt}. Measure for longer, and check the survey and the tide's lag.",
    )
