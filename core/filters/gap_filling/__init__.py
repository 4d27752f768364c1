"""Gap filling: straight bridges as a first guess, splines for short gaps, and a Gaussian process for long ones."""
