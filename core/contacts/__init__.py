"""Where the body touches the floor or itself: foot contact detection, Ground, Lock Feet and self-collision.

    footing/            the one pipeline of Ground and Lock Feet; read this first
    posable_limbs       which limbs IK may pose

    contact_detection   on which frames each foot, hand or knee is planted
    contact_features    what its network is shown
    contact_marks       the contacts that the user added or removed

    ground_plane        the floor's height, tilt and height drift, and keeping the feet above it
    footfalls           the places of the planted feet, from which the floor is found
    floor_fit           the least-squares fit of the floor to them
    stair_drift         a height drift among stairs
    balance             what posture says about the floor

    root_drift          foot sliding that the root causes
    foot_lock           IK targets that stop a planted foot from sliding

    self_collision      the stage that reports hands inside the body, or pushes them out
    capsules            its geometry

A *stance* is one unbroken run of frames in contact. Paths are limb paths in body sizes, as `ik/limb_paths.py` explains.
"""
