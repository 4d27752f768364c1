"""Correct Depth: mending the slow errors of a take that one camera saw, with the whole-body network.

evidence       the stage before the method: whether one camera saw the take, and bringing its depth to scale
picture_scale  by how much the depth of picture landmarks is too large
landmarks      which of a clip's joints the network reads
view           finding the camera's axes, and asking the network
holding_back   where the network is not to be trusted
following      moving the other joints, or a rig's bones, along with the landmarks
correction     the stage after the method, which joins all those
"""
