"""From a full body's optical markers to the joints that an armature is fitted to.

segments   the pose of markers that move as one
solver     points that a segment carries, and joint centres from the motion
body       which points a person has, and a first guess at each
"""
