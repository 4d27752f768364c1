"""From a full body's optical markers to the joints that an armature is fitted to.

segments   the pose of markers that move as one
solver     points that a segment carries, and joint centres from the motion
guesses    what the next two share
trunk      hips, shoulders, chest and head, with a first guess at each
limbs      likewise arms and legs
body       all of them, in order
"""
