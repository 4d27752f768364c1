"""Where the body touches the floor or itself: contacts, Ground, Rebuild Travel, Lock Feet and self-collision.

    footing/            the one pipeline of those three settings; read this first
    posable_limbs       which limbs IK may pose

    gait                what the whole-body network reads from the pose alone
    contact_detection   on which frames each joint is planted, and the body airborne
    contact_features    what its network is shown
    contact_marks       the contacts and flights that the user marked

    support             the joints with those odds, from which the next two are solved
    tilt                which way is up
    root_path           the root's path, along the floor and in height
    ties                the pairs of moments that both are fitted to
    tie_fitting         the robust least squares of that fit

    soles               the floor's height, flat soles, and keeping them out of the floor
    foot_lock           IK targets that stop a planted foot from sliding

    self_collision      the stage that reports hands inside the body, or pushes them out
    capsules            its geometry

A *stance* is one unbroken run of frames in contact. Paths are limb paths in body sizes, as `ik/limb_paths.py` explains.
"""
