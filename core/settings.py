"""Every option, defined once. The panel, the operator and the command line are built from these fields."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from .errors import RecoveryError

PRESET_VERSION = 1  # of the format of presets, and of a scene's stored settings
PRESET_FOLDER = "mocap_recovery"  # within Blender's folders of presets
DEFAULT_TOLERANCE_MM = 5.0  # mm: how far key reduction may move the body, by default
TOLERANCE_LIMITS_MM = (0.01, 1000.0)  # mm: the least and the most that it may be set to
# Each method's name, with its label and its help.
METHODS = {
    "auto": ("Auto", "Start here. Finds spikes, pops, flips, dropouts and jitter, and mends only those"),
    "low-rank": (
        "Low-Rank",
        "For bad poses in a take that repeats itself. Refills them from the rest, and keeps the capture's texture",
    ),
    "isometric": ("Isometric", "For stretching limbs and wobbling knees. Low-Rank, with a Stiffness that you set"),
    "spatiotemporal": (
        "Spatiotemporal",
        "For bad poses and shake together, tuned by hand. Isometric, with a Smoothness that you set",
    ),
    "poselet": ("Poselet", "For a person who shakes all over. Redraws every bone from short pieces of real motion"),
    "latent": ("Latent", "For a limb that was lost. Mark it Bad, and it is acted anew to suit the rest of the body"),
}
LOW_RANK_FAMILY = ("low-rank", "isometric", "spatiotemporal")


@dataclass(frozen=True)
class Option:
    """How one field of `Settings` is shown to users, and which values it may take."""

    label: str
    help: str
    limits: tuple[float, float] | None = None  # the least and the greatest value of a number
    slider: tuple[float, float] | None = None  # the part of the limits that is worth dragging through
    choices: dict[str, tuple[str, str]] | None = None  # value: (label, help)
    methods: tuple[str, ...] = tuple(METHODS)  # those that it has an effect on
    is_path: bool = False


def _option(default: Any, label: str, help: str, **details: Any) -> Any:
    """A dataclass field with this `default`, which carries its `Option` as metadata."""
    return field(default=default, metadata={"option": Option(label, help, **details)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of one repair. Raises `RecoveryError` for a value that its option does not allow.

    Weights multiply a default that adapts to the clip, so 1 is always a sound start.
    """

    method: str = _option("auto", "Method", "How to find and mend the damage", choices=METHODS)
    sensitivity: float = _option(
        1.0,
        "Sensitivity",
        "How readily something counts as a fault. Lower it if real moves are being mended",
        limits=(0.1, 10),
        slider=(0.25, 4),
        methods=("auto",),
    )
    smoothing: float = _option(
        1.0,
        "Smoothing",
        "How much jitter is removed. 0 mends faults only; above 1 also smooths fainter jitter",
        limits=(0, 10),
        slider=(0, 4),
        methods=("auto",),
    )
    error_weight: float = _option(
        1.0,
        "Fidelity (λ)",
        "Higher stays closer to the captured motion; lower removes more, and can flatten fast moves",
        limits=(0.01, 100),
        slider=(0.25, 4),
        methods=(*LOW_RANK_FAMILY, "poselet"),
    )
    bone_weight: float = _option(
        1.0,
        "Stiffness (γ)",
        "Higher holds bones to their length, and a rig's joints to their main axis: less wobble, stiffer limbs",
        limits=(0, 1000),
        slider=(0, 10),
        methods=("isometric", "spatiotemporal"),
    )
    wavelet_weight: float = _option(
        1.0,
        "Smoothness (μ)",
        "Higher irons out more shake, and softens sharp hits",
        limits=(0, 100),
        slider=(0, 4),
        methods=("spatiotemporal",),
    )
    window: float = _option(
        0.0,
        "Window",
        "Seconds looked at together. Longer is calmer; shorter follows each small move. 0 chooses for you",
        limits=(0, 60),
        slider=(0, 10),
        methods=(*LOW_RANK_FAMILY, "poselet"),
    )
    noise: str = _option(
        "mixed",
        "Noise",
        "The kind of damage to expect",
        choices={
            "mixed": ("Mixed", "Stray values first, then shake"),
            "gaussian": ("Shake", "Small errors on every frame"),
            "outliers": ("Stray Values", "Large errors on some frames"),
        },
        methods=("poselet",),
    )
    prior: str = _option(
        "",
        "Prior",
        "A prior that you trained. Empty uses the built-in humanoid",
        methods=("auto", "poselet", "latent"),
        is_path=True,
    )
    lock_feet: bool = _option(False, "Lock Feet", "After cleaning, hold planted feet, hands and knees still")
    ground: bool = _option(
        False, "Ground", "Stand the body upright, remove the floor's drift, and keep the feet from sinking through it"
    )
    floor_height: float | None = _option(
        None,
        "Floor Height",
        "Where Ground puts the floor, in the take's units. Unless given, it stays where it is at the start",
        limits=(-1e9, 1e9),
        slider=(-10, 10),
    )
    hands_outside: bool = _option(
        False, "Hands Outside Body", "Push hands and forearms out where they pass through the trunk or a thigh"
    )
    fps: float = _option(
        0.0,
        "Capture Rate",
        "Samples a second at which the take was captured. 0 takes it from the clip",
        limits=(0, 10_000),
        slider=(0, 240),
    )
    depth: str = _option(
        "auto",
        "Correct Depth",
        "Mend the slow errors of a person filmed by one camera: limbs that bend towards it, and breathe in depth",
        choices={
            "auto": ("Auto", "With the method Auto, where the take is clearly from one camera, as MediaPipe's is"),
            "on": ("On", "This take is from one camera. It is still left alone if it shows no such errors"),
            "off": ("Off", "Never"),
        },
    )

    travel: bool = _option(
        False,
        "Rebuild Travel",
        "Work out the body's path from its steps, for hips that are pinned or drift. A treadmill take becomes a walk",
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            is_switched_off = value is None and name in SWITCHES
            if not is_switched_off:
                _check_value(name, option, value)

    @classmethod
    def from_blender(cls, values: Mapping[str, Any]) -> Self:
        """The settings for `values` as a panel or a preset holds them, with enum identifiers and SWITCHES.

        An option that is left out or switched off has its default, and any other name is ignored.
        """
        given: dict[str, Any] = {}
        for name, value in values.items():
            is_switched_off = name in SWITCHES and not values.get(SWITCHES[name], True)
            if name not in OPTIONS or is_switched_off:
                continue
            given[name] = from_identifier(str(value)) if OPTIONS[name].choices else value
        return cls(**given)

    @property
    def places_body(self) -> bool:
        """Whether the whole body may be moved on every frame: by Ground, or by Rebuild Travel."""
        return self.ground or self.travel

    @property
    def needs_contacts(self) -> bool:
        """Whether Lock Feet, Ground or Rebuild Travel is on."""
        return self.lock_feet or self.places_body

    def only_auto(self) -> Self:
        """These settings with the method `auto`, and without foot lock, placement or self-collision after it."""
        return replace(self, method="auto", lock_feet=False, ground=False, travel=False, hands_outside=False)


def _check_value(name: str, option: Option, value: Any) -> None:
    """Raise a `RecoveryError` that names the setting, unless its `option` allows the `value`."""
    if option.is_path and not isinstance(value, str | os.PathLike | None):
        raise RecoveryError(f"{name} must be the path of a file, not {value!r}")
    if option.choices and (not isinstance(value, str) or value not in option.choices):
        raise RecoveryError(f"Unknown {name} {value!r}: choose from {', '.join(option.choices)}")
    if option.limits:
        low, high = option.limits
        number = float(value) if hasattr(value, "__float__") else math.nan
        if not low <= number <= high:
            raise RecoveryError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def to_identifier(choice: str) -> str:
    """The identifier of a choice in Blender's enum properties: "low-rank" gives "LOW_RANK"."""
    return choice.upper().replace("-", "_")


def from_identifier(identifier: str) -> str:
    """The choice that one of Blender's enum identifiers stands for: "LOW_RANK" gives "low-rank"."""
    return identifier.lower().replace("_", "-")


# The `Option` of each field of `Settings`, by name.
OPTIONS: dict[str, Option] = {entry.name: entry.metadata["option"] for entry in fields(Settings)}
# Blender's numbers cannot be None, so each option that can has a tick box beside it. These are the boxes' names.
SWITCHES = {entry.name: f"use_{entry.name}" for entry in fields(Settings) if entry.default is None}
# The numbers that tune particular methods. An open trial can follow a change of these by cleaning again.
SLIDERS = frozenset(name for name, option in OPTIONS.items() if option.limits and option.methods != tuple(METHODS))
# The names of all the properties in which Blender holds a `Settings`.
IN_BLENDER = (*OPTIONS, *SWITCHES.values())
