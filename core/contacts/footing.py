"""Ground and Lock Feet. They share one look at the limbs, and pose the clip once."""

from collections.abc import Sequence
from typing import Generic

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..clips.motion import Clip, Motion, Points
from ..draft import Draft
from ..ik import limb_paths, posing, two_bone
from ..ik.limb_paths import END, MIDDLE, TIPS, TOP, UP, RigidMove
from ..job import Contact, Hints, Job
from ..maths.arrays import Array, interpolate_gaps, nan_median, norm, runs, runs_by_column, smoothstep
from ..phrases import counted, short_list
from ..settings import Settings
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Progress, Steps
from . import balance, contact_detection, foot_lock, footfalls, ground, posable_limbs

MOST_STRETCH = 0.02  # of a bone's length
FADE = 0.3  # seconds, towards what is protected
FIRM, SLIPPING = 0.003, 0.008  # body sizes: a raised foot's, and a held one's, distance from its place


def ground_and_lock_feet(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    settings = draft.settings
    if not (settings.lock_feet or settings.ground):
        return draft
    hints, free, is_noisy = job.hints, job.free[job.live], draft.is_noisy
    progress = Progress(gather=2, contacts=3, level=1, hold=2, pose=4)
    clip: Clip = draft.clip
    notes: list[str]
    found, notes = posable_limbs.limbs_of(clip, draft.character, hints, free, with_idle=settings.ground)
    if not any(not limb.is_arm for limb in found) and not (hints.feet and found):
        return draft.reporting(notes=_refusals(settings, notes))
    footing: _Footing[Clip] = _Footing(clip, draft.character, found, free, [f"Not held: {note}" for note in notes])
    yield from progress.run("gather", footing.gather(hints))
    if settings.ground:
        footing.stop_bobbing()
    yield from progress.run("contacts", footing.find_contacts(hints))
    if settings.ground:
        yield from progress.run("level", footing.level(settings.floor_height))
    if settings.lock_feet:
        yield from progress.run("hold", footing.hold(is_noisy))
    posed = yield from progress.run("pose", footing.pose(is_noisy, _stretch(job.source, found)))
    return draft.with_posed_clip(posed).reporting(notes=footing.notes, contacts=footing.held)


def _refusals(settings: Settings, reasons: Sequence[str]) -> list[str]:
    wanted = {"Feet not locked": settings.lock_feet, "No floor found": settings.ground}
    why = "; ".join(reasons) or "no feet were found. Choose them by hand"
    return [f"{what}: {why}" for what, is_asked in wanted.items() if is_asked]


def _stretch(source: Motion | Points, found: Sequence[Limb]) -> float:
    """A tracker's bones may give as much as they did in the capture. Those of a rig do not."""
    if isinstance(source, Motion):
        return 0.0
    lengths = norm(np.diff(source.positions[:, [limb.joints[: END + 1] for limb in found]], axis=2))
    strain = nan_median(np.abs(lengths / np.maximum(nan_median(lengths), 1e-30) - 1))
    return min(MOST_STRETCH, 3 * float(np.nan_to_num(strain).mean()))


class _Footing(Generic[Clip]):
    """The stages, in the order in which they run."""

    def __init__(self, clip: Clip, character: Character, found: Sequence[Limb], free: Array, notes: list[str]) -> None:
        self.clip: Clip = clip
        self.limbs, self.free, self.notes, self.fps = found, free, notes, clip.fps
        self.space, self.movers = limb_paths.space_of(character, found), posing.movers(clip, character, found)
        self.mobility = self._freedom(self.movers)
        self.move = RigidMove.by(np.zeros((len(clip), 3)))
        self.floor: float | None = None
        self.held: list[Contact] = []
        self.holds: list[tuple[Array, Array]] = []

    def _freedom(self, bones: Sequence[int]) -> Array:
        """(frames,): 0 where any of them is protected, easing to 1."""
        free = self.free[:, bones].all(axis=1) & bool(bones)
        return np.ones(len(free)) if free.all() else smoothstep(distance_transform_edt(free) / (FADE * self.fps))

    def _moved(self) -> list[Array]:
        return [self.move.of(path) for path in self.paths]

    def _of(self, paths: Sequence[Array], *, arms: bool) -> list[Array]:
        return [path for path, limb in zip(paths, self.limbs) if limb.is_arm == arms]

    def gather(self, hints: Hints) -> Steps[None]:
        self.paths = yield from posable_limbs.paths_of(self.clip, self.limbs, self.space, hints)

    def stop_bobbing(self) -> None:
        legs = self._of(self.paths, arms=False)
        if legs and (height := balance.bobbing(legs, self.fps) * self.mobility).any():
            self.move = self.move.shifted(-np.outer(height, UP))
            self.notes.append("The hips kept to one height, so they now follow the lower foot, which flattens any jump")

    def find_contacts(self, hints: Hints) -> Steps[None]:
        found = yield from contact_detection.detect_contacts(self._moved(), self.limbs, self.fps)
        self.in_place = contact_detection.is_in_place(self._of(self.paths, arms=False) or self.paths, self.fps)
        self.planted, self.told = [], []
        for limb, planted in zip(self.limbs, found):
            added, removed = (
                posable_limbs.marks_on(limb, mask, len(self.clip)) for mask in (hints.planted, hints.lifted)
            )
            self.planted.append(contact_detection.as_told(planted, added, removed))
            self.told.append(added.any(axis=1))
        self.in_place &= not np.any(self.told)

    def level(self, height: float | None) -> Steps[None]:
        moved = self._moved()
        legs, arms = self._of(moved, arms=False), self._of(moved, arms=True)
        if not (legs and (falls := footfalls.of(moved, self.planted, self.fps))):
            self.notes.append("No floor found: no foot is ever planted")
            return
        floor = ground.find(falls, legs, arms, self._of(self.planted, arms=False), self.fps)
        yield 1.0
        self.floor = floor.height
        if height is not None:
            self.floor = height * self.space.axes[2].sum() / self.space.size + ground.clearance(legs)
        if not self.mobility.any():
            self.notes.append("Floor not levelled: the root cannot be moved")
            return
        levelling = floor.move.shifted((self.floor - floor.height) * UP)
        self.move = self.move.then(levelling.partly(self.mobility, about=moved[0][:, TOP]))
        level = (self.floor - ground.clearance(legs)) * self.space.size * self.space.axes[2].sum()
        removed = [f"a drift of {floor.drift:.0%} of the body's size"] * (floor.drift > 0.005)
        removed += [f"a tilt of {np.degrees(floor.tilt):.0f}°"] * (floor.tilt > ground.LEAST_TILT / 2)
        self.notes.append(f"Floor at {round(level, 3) + 0:g}" + f", without {' and '.join(removed)}" * bool(removed))

    def hold(self, is_noisy: bool) -> Steps[None]:
        if self.in_place:
            self.notes.append("Feet not locked: the clip walks in place")
            return
        glide = foot_lock.glide(self._moved(), self.planted, self.fps, is_noisy)
        # It is counted from the nearest protected frames, which must stay where they are.
        glide -= interpolate_gaps(np.where(self.mobility[:, None] > 0, np.nan, glide))
        self.move = self.move.shifted(-glide)
        yield 0.0
        for done, facts in enumerate(zip(self._moved(), self.planted, self.told)):
            self.holds.append(foot_lock.hold(*facts, self.fps))
            yield done / len(self.limbs)
        for limb, planted in zip(self.limbs, self.planted):
            for bone, mask in ((limb.named, planted[:, TIPS].any(axis=1)), (limb.middle, planted[:, MIDDLE])):
                self.held += [Contact(self.clip.names[bone], start, stop - 1) for start, stop in runs(mask)]
        names = list(dict.fromkeys(contact.bone for contact in self.held))
        locked = f"Locked {counted(len(self.held), 'contact')} of {short_list(names)}"
        self.notes.append(locked if names else "Feet not locked: none is ever planted")
        if (glided := norm(glide).max()) > SLIPPING:
            self.notes.append(f"The root glided by {glided:.0%} of the body's size, and was brought back")

    def pose(self, is_noisy: bool, stretch: float) -> Steps[Clip]:
        moved, fps = self._moved(), self.fps
        targets, grips = [], []
        for limb, path, hold in zip(self.limbs, moved, self.holds or [(p, np.zeros(p.shape[:2])) for p in moved]):
            target, grip = self._above_floor(*hold)
            share = self._freedom(limb.bones)[:, None]
            targets.append(path + (target - path) * share[..., None])
            grips.append(grip * share)
        yield 0.0
        stretched = [two_bone.stretched(*pair, stretch) for pair in zip(moved, targets)]
        rise = np.outer(two_bone.rise_of_hips(stretched, targets, grips, fps, is_noisy) * self.mobility, UP)
        self.move = self.move.shifted(rise)
        yield 0.0
        moved, posed = self._moved(), []
        for limb, path, target, grip in zip(self.limbs, moved, targets, grips):
            loose = 1 - grip[:, TIPS].max(axis=1)
            target[:, TIPS] += (rise * loose[:, None])[:, None]
            wanted = (norm(target - path)[:, TIPS].max(axis=1) > posing.UNMOVED) | (grip[:, MIDDLE] > 0)
            if wanted.any():
                longer, above = two_bone.stretched(path, target, stretch), self._above_floor(target, grip)[0]
                path = np.where(
                    wanted[:, None, None], two_bone.two_bone_ik(longer, above, grip, fps, limb.is_arm), path
                )
            posed.append(path)
            yield 0.0
        self._tell_of_slips(posed)
        clip = posing.carry(self.clip, self.movers, self.move, self.space)
        carried = posable_limbs.after_carrying(clip, self.limbs, self.movers, self.paths, moved)
        return (yield from posing.place(clip, self.limbs, carried, posed, self.space))

    def _above_floor(self, targets: Array, grips: Array) -> tuple[Array, Array]:
        if self.floor is None:
            return targets, grips
        raised, grips = ground.raised(targets, self.floor, self.fps), grips.copy()
        grips[:, END] = np.maximum(grips[:, END], smoothstep(norm(raised - targets)[:, END] / FIRM))
        return raised, grips

    def _tell_of_slips(self, posed: Sequence[Array]) -> None:
        slipped = []
        for limb, path, planted in zip(self.limbs, posed, self.planted if self.holds else ()):
            away = np.full(planted.shape, np.inf)
            for joint, start, stop in runs_by_column(planted & (self._freedom(limb.bones) == 1)[:, None]):
                away[start:stop, joint] = norm(path[start:stop, joint] - np.median(path[start:stop, joint], axis=0))
            least = away[:, TIPS].min(axis=1)
            slipped += [self.clip.names[limb.named] for a, b in runs(np.isfinite(least)) if least[a:b].max() > SLIPPING]
        if slipped:
            names = short_list(list(dict.fromkeys(slipped)))
            self.notes.append(f"Could not hold {counted(len(slipped), 'contact')} quite still: {names}")
