"""Where the body touches the floor or itself: foot contact detection, Ground, Lock Feet and self-collision."""
