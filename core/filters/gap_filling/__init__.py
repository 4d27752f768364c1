"""Three kinds of gap filling: linear as a first guess, splines for short gaps, a Gaussian process for long ones."""
