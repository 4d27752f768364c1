"""A prior: one versioned file of plain arrays. See docs/methods.md for the format."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np

from ...errors import RecoveryError
from ...formats.atomic import replacing
from ...maths import tree
from ...maths.arrays import Array
from .autoencoder import shapes

VERSION = 2  # the network of version 1 has no inputs for travel, and is run without
SHIPPED = Path(__file__).parents[1] / "weights" / "humanoid.npz"
PRIOR_FPS = 30.0
POSELET_FRAMES = 13
MAX_BYTES = 1 << 29
_UNREADABLE = OSError, ValueError, TypeError, LookupError, EOFError, MemoryError, RuntimeError, BadZipFile, zlib.error


@dataclass(frozen=True, eq=False)
class Figure:
    """The skeleton that a prior learned, in body sizes. Joint 0 is the root; Z is up and X is left."""

    names: tuple[str, ...]
    parents: Array
    mean_pose: Array  # (joints, 3)
    lengths: Array  # (joints,)
    twins: Array  # (joints,): each joint's mirror image
    across: Array  # (pairs, 2): left and right joints that tell the heading, best first
    spine: int  # with the root, tells the trunk's tilt

    @property
    def has_sides(self) -> bool:
        return bool((self.twins != np.arange(len(self.twins))).any())

    def mirrored(self, poses: Array, travel: Array) -> tuple[Array, Array]:
        """Left for right. A figure with no sides is its own image."""
        sides = np.array([-1 if self.has_sides else 1, 1, 1], np.float32)
        return poses[..., self.twins, :] * sides, travel * sides


@dataclass(frozen=True, eq=False)
class Prior:
    figure: Figure
    parts: list[Array]  # the joints of each poselet
    dictionaries: list[Array]  # for each part: (atoms, POSELET_FRAMES, joints × 3)
    network: dict[str, Array]
    credit: str = ""


def save_prior(prior: Prior, path: Path) -> None:
    arrays = {"version": np.array(VERSION), "credit": np.array(prior.credit)}
    arrays |= {f"figure.{name}": np.array(value) for name, value in vars(prior.figure).items()}
    for index, (joints, atoms) in enumerate(zip(prior.parts, prior.dictionaries)):
        arrays |= {f"part.{index}": joints, f"atoms.{index}": atoms.astype(np.float16)}
    arrays |= {
        f"network.{name}": weights.astype(np.float16) if "." in name else weights
        for name, weights in prior.network.items()
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]


def load_prior(path: str = "") -> Prior:
    """The prior at `path`, or the shipped humanoid."""
    file = Path(path) if path else SHIPPED
    try:
        return _load(file, file.stat().st_mtime_ns)
    except RecoveryError:
        raise
    except FileNotFoundError as error:
        raise RecoveryError(f"{file}: no such prior") from error
    except _UNREADABLE as error:
        raise RecoveryError(f"{file} is damaged, or is not a prior ({error})") from error


@lru_cache(maxsize=2)
def _load(path: Path, _modified: int) -> Prior:
    with ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise RecoveryError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB for a prior")
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name)) for name in archive.namelist()
        }
    if int(arrays["version"]) > VERSION:
        raise RecoveryError(f"{path} is a prior of version {arrays['version']}: update Mocap Recovery to use it")

    def group(prefix: str) -> dict[str, Array]:
        found = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        return {name: array.astype(np.float32) if array.dtype == np.float16 else array for name, array in found.items()}

    stored, parts, atoms = group("figure."), group("part."), group("atoms.")
    figure = Figure(names=tuple(stored.pop("names").tolist()), spine=int(stored.pop("spine")), **stored)
    prior = Prior(figure, list(parts.values()), [atoms[key] for key in parts], group("network."), str(arrays["credit"]))
    _check(prior)
    return prior


def _check(prior: Prior) -> None:
    figure, joints = prior.figure, len(prior.figure.names)
    indices = np.concatenate([figure.twins, figure.across.ravel(), figure.parents[1:], [figure.spine], *prior.parts])
    numbers = [figure.mean_pose, figure.lengths, *prior.dictionaries, *prior.network.values()]
    width, code = prior.network["encode.in.bias"].size, len(prior.network["synthesis"])
    sound = (
        indices.dtype.kind == "i"
        and 0 <= indices.min() <= indices.max() < joints
        and figure.parents.shape == figure.twins.shape == figure.lengths.shape == (joints,)
        and (figure.mean_pose.shape, figure.across.shape[1:]) == ((joints, 3), (2,))
        and all(a.shape[1:] == (POSELET_FRAMES, 3 * len(p)) for p, a in zip(prior.parts, prior.dictionaries))
        and {name: array.shape for name, array in prior.network.items()}
        in (shapes(joints, width, code), shapes(joints, width, code, travel=0))
        and all(np.isfinite(array).all() for array in numbers)
    )
    if not sound:
        raise ValueError("its arrays do not fit together")
    tree.top_down(figure.parents)
