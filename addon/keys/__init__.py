"""Reading Blender's F-curves into a `Motion`, and writing a repair or a reduction back into them.

Throughout, a curve's "keys" are an array (keys, 2) of frame and value, in single precision as Blender holds them. An
"owner" is what an action animates, and a "slot" is an action slot's identifier, which is empty before Blender 4.4.
"""
