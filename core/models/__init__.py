"""What was learned from motion: the networks, their runtime and weights, and the priors."""
