"""The margins and bounds by which the receiver decides what is a target."""

from dataclasses import dataclass, field, fields
from typing import Any

from ..errors import ScefmError, positive, whole

# What a run may lack, each with the words that then refuse a rule that needs it.
FAST_PATH = (
    "holds only for summed pulses. Doppler, antennas, stack_rules, a PRI that is no whole number "
    "of samples and a drifting clock all take the general search; leave it out"
)
CLEANING = "steers the cleaning, which is off"
DIRECT_PATH = "needs a zero range of direct"
DOPPLER = "needs Doppler"


def rule(default: float, needs: str = "", same_as: str = "") -> Any:
    """A field that only some runs read; or one of `StackRules` that one of `SearchRules` sets."""
    return field(default=default, metadata={"needs": needs, "same_as": same_as})


def check_rules(rules: Any, most: int) -> None:
    for each in fields(rules):
        name, value = f"the rule {each.name}", getattr(rules, each.name)
        checked = whole(name, value, 1, most) if each.type is int else positive(name, value)
        object.__setattr__(rules, each.name, checked)


def changed_rules(rules: Any) -> dict[str, Any]:
    """The values that differ from their defaults, by name."""
    values = ((each, getattr(rules, each.name)) for each in fields(rules))
    return {each.name: value for each, value in values if value != each.default}


def refuse_rules(rules: Any, lacking: str) -> None:
    """Those that are changed, and need what a run is lacking."""
    needing = [each.name for each in fields(rules) if each.metadata.get("needs") == lacking]
    if names := [name for name in changed_rules(rules) if name in needing]:
        raise ScefmError(f"the rule {' and '.join(names)} {lacking}")


@dataclass(frozen=True)
class SearchRules:
    """Give one as the detector's `rules`. A rule that a run cannot use is refused.

    In these names a *lead* is a candidate, a peak that may become an echo, and the *floor* is the
    CFAR background. An echo's *gain* is its GLRT statistic, and a *margin* multiplies what the
    threshold asks of that.
    """

    # Bounds on a frame's work. A frame that hits one of the first two is "limited".
    most_rounds: int = 40
    most_fit_steps: int = 1000
    most_leads: int = 96
    most_mask_passes: int = 10
    most_ghosts: int = 32
    most_doubtful: int = 12
    """So many echoes may be fitted that do not stand over the floor. In a crowd, the rest then
    do; in clutter they do not, and the fit stops."""

    # The floor: the level of the residual's correlation round a delay, where it exceeds the noise.
    floor_near_cells: float = 24.0
    """It is taken over so many cells on each side, and the higher side counts."""
    floor_wide_cells: float = 128.0
    """And over so many, where the lower side counts."""
    floor_deviations: float = 3.0
    """It must exceed the noise by so many of its own standard deviations."""
    floor_dip: float = rule(2.5, FAST_PATH)
    """A raised floor may be up to this many times higher than the near cells show, if the wide ones
    say so: under the Nyquist rate, a few cells hold few independent values."""
    floor_margin: float = 1.25
    """It is then raised by this, for its scatter."""
    disturbed_ratio: float = rule(16.0, CLEANING)
    """A frame is cleaned if a number in its residual, or in that one's spectrum, has this many
    times the mean power. In noise alone one in 10^8 has."""

    # Admitting.
    round_depth: float = 0.1
    """A round admits leads down to this share of its best. Weaker ones may be artefacts of echoes
    that have not been fitted jointly yet."""
    lead_margin: float = 0.85
    """A lead's gain grows a little in the joint fit."""
    near_margin: float = rule(0.25, FAST_PATH)
    """Beside another echo it grows much."""
    expected_margin: float = rule(2.0, FAST_PATH)
    """An echo is taken over from the frame before only if it is this far over the threshold."""
    loud_ratio: float = 2.0
    """Samples with this many times the noise's power are loud: a burst, or an echo's remains."""
    loud_margin: float = rule(0.5, FAST_PATH)
    """A lead must stand out from loud samples under it, or from the floor. Echoes not found yet
    raise both."""

    # An imperfect pulse.
    error_reach_pulses: float = 1.1
    """How far an echo's error reaches; a little beyond its pulse, as filters ring."""
    suspect_leak: float = rule(0.15, FAST_PATH)
    """If a peak hidden by that error leaks this share of a lead's gain, it is fitted first."""
    strong_edge_ratio: float = rule(4.0, FAST_PATH)
    """The edges of an echo with this many times the noise's power a sample are examined."""
    edge_reach_samples: int = 20
    """How far from such an edge."""
    edge_outlier_ratio: float = 10.0
    """A sample there is left out if it misses by this many times the noise's power, which noise
    alone does once in 20 000."""

    # Pruning.
    least_visible_share: float = rule(0.02, FAST_PATH)
    """An echo is dropped if a background, or the direct path's shape, imitates all but this."""
    split_margin: float = 1.6
    """Two echoes in one cell can imitate noise and small errors in one echo's shape, and a false
    split spoils a true target's range."""
    entangled_share: float = 0.5
    """An echo that keeps less than this of its gain when the others may move could be half of
    one."""
    entangled_margin: float = 10.0
    """Its first-order gain may then be far too high, so under this margin a refit must prove it."""

    # Cleaning.
    most_cleaning_passes: int = rule(5, CLEANING)
    """Carriers and bursts hide each other, but two or three passes find both."""
    most_carriers: int = rule(48, CLEANING)
    """A frame with more is "obscured": they would be half a short pulse's unknowns."""
    carrier_ratio: float = rule(27.0, CLEANING)
    """A line must exceed the median of the spectrum round it by this. One bin in 10^8 of noise
    does."""
    burst_ratio: float = rule(6.0, CLEANING)
    """A block is a burst at this many times the usual power. Eight samples of noise never are."""
    most_lost_share: float = rule(0.5, CLEANING)
    """A frame that lost more of its samples is "obscured"."""
    blinding_ratio: float = 10.0
    """So is one whose floor is this far over the noise in half of the span, or whose noise is this
    far over the quietest frame's."""

    # The direct path.
    direct_gate_cells: float = rule(6.0, DIRECT_PATH)
    """What lies this near it is taken for the radio's own response. A radio's filters ring for a
    few cells; more would swallow targets."""

    def __post_init__(self) -> None:
        check_rules(self, 10**6)
