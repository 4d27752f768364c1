"""Every option, defined once. The panel, the operator and the command line are built from these fields."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from .errors import RecoveryError

PRESET_VERSION = 1
PRESET_FOLDER = "mocap_recovery"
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
    label: str
    help: str
    limits: tuple[float, float] | None = None
    slider: tuple[float, float] | None = None  # the part of the limits that is worth dragging through
    choices: dict[str, tuple[str, str]] | None = None  # value: (label, help)
    methods: tuple[str, ...] = tuple(METHODS)
    is_path: bool = False


def _option(default: Any, *described: Any, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(*described, **details)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Weights multiply a default that adapts to the clip, so 1 is always a sound start."""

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
        False, "Ground", "Remove the floor's drift and tilt, and keep the feet from sinking through it"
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

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            if (value := getattr(self, name)) is None and name in SWITCHES:
                continue
            if option.is_path and not isinstance(value, str | os.PathLike | None):
                raise RecoveryError(f"{name} must be the path of a file, not {value!r}")
            if option.choices and (not isinstance(value, str) or value not in option.choices):
                raise RecoveryError(f"Unknown {name} {value!r}: choose from {', '.join(option.choices)}")
            if option.limits and not option.limits[0] <= _number(value) <= option.limits[1]:
                low, high = option.limits
                raise RecoveryError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")

    @classmethod
    def from_blender(cls, values: Mapping[str, Any]) -> Self:
        """From values as a panel or a preset holds them."""
        plain: dict[str, Any] = {
            name: from_identifier(str(value)) if OPTIONS[name].choices else value
            for name, value in values.items()
            if name in OPTIONS and values.get(SWITCHES.get(name, ""), True)
        }
        return cls(**plain)

    def only_auto(self) -> Self:
        """For finding faults, with nothing done afterwards."""
        return replace(self, method="auto", lock_feet=False, ground=False, hands_outside=False)


def to_identifier(choice: str) -> str:
    """Blender's spelling of a choice: "low-rank" is LOW_RANK."""
    return choice.upper().replace("-", "_")


def from_identifier(identifier: str) -> str:
    return identifier.lower().replace("_", "-")


def _number(value: Any) -> float:
    return float(value) if hasattr(value, "__float__") else math.nan


OPTIONS: dict[str, Option] = {entry.name: entry.metadata["option"] for entry in fields(Settings)}
# Blender's numbers cannot be None, so each that can has a tick box beside it.
SWITCHES = {entry.name: f"use_{entry.name}" for entry in fields(Settings) if entry.default is None}
SLIDERS = frozenset(name for name, option in OPTIONS.items() if option.limits and option.methods != tuple(METHODS))
TOLERANCE, TOLERANCES = 5.0, (0.01, 1000.0)  # mm, for key reduction: the usual one, and the least and most
IN_BLENDER = (*OPTIONS, *SWITCHES.values())
