"""Where the sidebar's controls are, for `desk.click_sidebar`.

Rows are in pixels below its top, with something animated selected and every sub-panel closed. They stay there whatever
the panels say. The rows within a sub-panel hold while only that one, and those that it lies in, are open.
"""

IMPORT_PANEL = 16  # its header
IMPORT = 47
RATE = 73

PRESET = 138
SMOOTHING = 164
SENSITIVITY = 184
FEET_AND_GROUND = 211  # the ticks of Lock Feet and Ground
CLEAN = 241  # and the buttons of a preview
MORE_OPTIONS = 277

COMPARE = 409
LAYOUT = 439
VERSION = 462  # Before, After, Trails and Follow
STRENGTH = 485
KEEP = 511
REVERT = KEEP  # on its right
FAULTS = 543
NOTES = 569

CHARACTER_PANEL = 597  # its header
RETARGET = 628  # and Offset Pose
BONE_MAP = 660
FIRST_RETARGETED = 718  # while several such takes are on trial
END_RETARGETED = 842  # below the window's edge until a panel is folded

LOOP = 719  # and Next Best
ROOT_MOTION = 745
REDUCE = 771
EXPORT = 797

# Under More Options: each sub-panel's header, followed by its rows when it is open.
METHOD = 303
SMOOTHNESS = 403

FEET_AND_FLOOR = 329
FIRST_CONTACT = 456
CONTACT_BUTTONS = 558

MARKS = 381
MARK = 412
FIRST_MARK = 443

ALL_ACTIONS = 407
CLEAN_ALL = 438
FIRST_RESULT = 470
END_ALL = 594

# Under Faults.
ORDER = 574  # and the arrows
FILTER = 600
FIRST_FAULT = 631
TOOLS = 813  # Analyse and Fix Here
SWAP_MARKERS = 839  # below the window's edge until a panel is folded

ROW = 21  # pixels from one row of a list to the next
TRIAL_ROWS = 152  # pixels by which Character and Deliver rise while nothing animated is selected
IMPORT_PANEL_ROWS = 63  # pixels by which all else rises when Import is folded

# Where the controls are across the sidebar, as shares of its width.
TICK = 0.1  # a tick box at the left end of a row
GROUP_ARROW = 0.19
LEFT = 0.25  # the left of two buttons: Before, or Keep
AFTER = 0.55
RIGHT = 0.62  # the right of two buttons, such as Revert
TRAILS = 0.75
LOOP_PREVIEW = 0.75
NEXT_FAULT = 0.76
LAST = 0.82  # the small button that ends a row
