"""Handing the gaps that a take cannot fill from its own frames to `latent`, if the skeleton fits the prior."""

import numpy as np

from ...clips import mixing
from ...clips.motion import Clip
from ...draft import Draft
from ...models.priors.mapping import DoesNotFit
from ...phrases import short_list
from ...steps import Progress, Steps
from .. import latent


def rebuild_lost_limbs(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with its lost limbs, and the bones that were never seen, rebuilt by the learned prior.

    The built-in one knows joints, and not where a marker was stuck, so it leaves markers as they are.
    """
    progress = Progress(latent=9, mix=1)
    clip: Clip = draft.clip
    lost = np.zeros((len(clip), len(clip.names)), bool)
    if draft.lost_limbs is not None:
        # The prior knows poses, and not where the root goes.
        lost = draft.lost_limbs & (clip.parents >= 0)
    if (draft.are_markers and not draft.settings.prior) or not (lost.any() or clip.missing.any()):
        return draft
    try:
        completion = yield from progress.run("latent", latent.complete_clip(draft.with_clip(clip.without(lost))))
    except DoesNotFit:
        return draft
    # Bones that the prior does not know keep what they had.
    rebuilt_bones = completion.rebuilt.any(axis=0)
    mixed = yield from progress.run(
        "mix", mixing.mix(clip, completion.clip, np.broadcast_to(rebuilt_bones, lost.shape))
    )
    # The survey has listed the gaps in every bone that it saw at all.
    never_seen = completion.rebuilt & clip.missing.all(axis=0)
    notes = completion.notes()
    if guessed := [name for name, is_guessed in zip(clip.names, never_seen.any(axis=0)) if is_guessed]:
        notes.insert(0, f"Never seen, so wholly a guess: {short_list(guessed)}")
    return draft.with_clip(mixed).reporting(faults=completion.faults(never_seen), notes=notes)
