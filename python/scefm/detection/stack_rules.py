"""The margins and bounds that only the general search has."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

from ..errors import ScefmError
from .rules import DOPPLER, FAST_PATH, SearchRules, changed_rules, check_rules, refuse_rules, rule


@dataclass(frozen=True)
class StackRules:
    """Give one as the detector's `stack_rules`. Changing a rule asks for the general search.

    A *floor* is the power of the residual's correlation round a point of the range–speed map. It
    is the noise's, unless clutter, an extended target or a poor oscillator clearly raises it.
    """

    # Bounds on a frame's work. A frame that hits the first is "limited".
    most_passes: int = 20_000
    """Each pass takes one echo, or one overlapping pair, through all the pulses."""
    most_peaks: int = rule(512, same_as="most_leads")
    most_proven: int = 16
    """In a larger fit, first-order gains decide whether an echo is needed, and not a refit."""
    most_steps: int = 12
    least_step_gain: float = 0.01
    """A fit ends when its next step promises less than this of the noise's power."""

    # Admitting.
    lead_margin: float = 0.8
    """A peak's top is only estimated from the grid."""
    lead_contrast: float = 7.0
    """A lead must stand this far over its floor, which its own sidelobes still raise. In clutter
    one cell in 400 does."""
    most_in_patch: int = rule(12, same_as="most_doubtful")
    """With so many echoes fitted within the near cells, what still raises the floor is left."""
    patch_lead: float = 2.0
    """The top of an extended target must beat by this whatever could leak into it."""
    expected_share: float = 0.25
    """An echo is taken over from an earlier frame if its energy is within this share of then."""
    progress: float = 0.7
    """An echo that does not stand out stays in the fit while each round lowers its floor to this
    share: it may be one of a crowd. Otherwise it is clutter."""
    alias_margin: float = rule(0.5, DOPPLER)
    """A speed beyond the fold is believed if it explains this share of a threshold more."""

    # The floor. Lengths are on each side, in cells.
    near_cells: float = rule(32.0, same_as="floor_near_cells")
    """The louder side counts, so that the edge of clutter is no target."""
    far_cells: float = rule(128.0, same_as="floor_wide_cells")
    """The quieter side counts. So many cells show a small rise."""
    patch_cells: float = 256.0
    """A patch that is much shorter is one extended target, and its strongest point is reported."""
    skirt_cells: int = rule(6, DOPPLER)
    """In speed, for the skirts that phase noise and fluctuation give an echo."""
    clear_excess: float = rule(2.5, same_as="floor_deviations")
    """A floor is raised if it is this many of its own deviations over the noise."""
    floor_margin: float = rule(1.4, same_as="floor_margin")
    """A raised floor is known only roughly."""

    # The still scene.
    clutter_ratio: float = rule(8.0, DOPPLER)
    """If what is left at speed 0 is this loud anywhere, its sidelobes could hide movers, which
    are then sought again with everything still removed."""
    slowest_cells: float = rule(0.05, DOPPLER)
    """With everything still removed, a slower echo leaves too little to be fitted."""

    def __post_init__(self) -> None:
        check_rules(self, 10**9)


@lru_cache(8)
def general_rules(rules: SearchRules, stack_rules: StackRules) -> StackRules:
    """`stack_rules`, with what `rules` changes of the same things.

    Their defaults differ, since the general search's CFAR takes medians and not means.
    """
    refuse_rules(rules, FAST_PATH)
    given, own = changed_rules(rules), changed_rules(stack_rules)
    for each in fields(stack_rules):
        if (name := each.metadata.get("same_as")) in given:
            value = getattr(rules, name)
            if own.setdefault(each.name, value) != value:
                raise ScefmError(
                    f"rules and stack_rules give {each.name} two values; leave one out"
                )
    return replace(stack_rules, **own)
