"""Priors: what `poselet` and `latent` have learned about one kind of body, and how a clip is matched to that body."""

# The autoencoder's default number of steps. It is here so that the interface can show it without importing scipy.
TRAINING_STEPS = 1000
