"""The edits, which make a new take of a rig's and put it on trial. Nothing changes until all the work is done.

edit_trials     what they share: reading the take as it stands, and opening the trial
retargeting     Retarget
own_take        Loop, Root Motion and Offset Pose, which edit the rig's own take
"""
