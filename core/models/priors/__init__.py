"""What the learned methods know about a body, and how a clip is brought to it."""

TRAINING_STEPS = 1000
