"""What glTF and FBX share: a tree of nodes with animation curves, turned into takes and back.

A reader describes its file as a `model.Scene` of `curves`, and hands it to `document`. `groups` finds the skeletons,
`sampling` their frames, and `takes` has a `rig` sample each as a clip. `edits` turns results into changed curves, and
`reduction` gives those fewer keys.
"""
