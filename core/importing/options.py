"""What is worked out from a file on import, unless the user says otherwise."""

from dataclasses import dataclass

from ..errors import RecoveryError
from ..skeleton.layouts import LAYOUTS

AUTO = "auto"
NO_LAYOUT = "none"  # the points are no body
UNIT_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "in": "inches"}
UP_AXES = ("x", "y", "z", "-x", "-y", "-z")  # in the order of `anatomy.AXES`
# Each layout's title, by the name that an option gives it, such as "kinect-v2".
LAYOUT_TITLES = {title.lower().replace(",", "").replace(".", "").replace(" ", "-"): title for title in LAYOUTS}
# The values that each option may have beside AUTO, with their labels.
CHOICES = {
    "units": {unit: name.title() for unit, name in UNIT_NAMES.items()},
    "up": {axis: axis.upper() for axis in UP_AXES},
    "handedness": {"right": "Right-Handed", "left": "Left-Handed (Mirrored)"},
    "layout": {NO_LAYOUT: "No Body", **LAYOUT_TITLES},
}
HELP = {
    "units": "The file's unit of length. Auto takes the one that makes the body a person's size",
    "up": "The file's axis that points up. Auto also levels a take from a tilted camera",
    "handedness": "Whether the file's axes mirror the world. Auto goes by the way that knees, feet and face point",
    "layout": "Which tracker's joints the points are, in its order. Auto goes by their names, or their count and shape",
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The user's overrides. Raises `RecoveryError` for a value that is none of an option's CHOICES."""

    units: str = AUTO
    up: str = AUTO
    handedness: str = AUTO
    layout: str = AUTO

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (AUTO, *choices):
                raise RecoveryError(f"Unknown {name} {getattr(self, name)!r}: choose from {', '.join(choices)}")
