"""From any file that we read to takes that stand in a scene: armatures for bodies, and bare points for the rest.

    Document → a `Capture` for each take → (cleaning) → a `Rigger` for each → armatures in metres, Y up, facing +Z

options      what the user may override
capture      a take made ready to clean, with what was worked out about it
picture      picture landmarks as metres
conventions  a file's unit, up axis and handedness
standing     levelling a body, turning it to the front, and finding its floor
rigger       a capture's clips as an armature that stands
own_rigs     takes that have rotations of their own
findings     a repair's report, in terms of the armature's bones
bone_axes    bones that point along their Y, with sensible rolls
mannequin    a simple mesh to judge the motion by
writing      the takes as BVH or GLB files
"""
