"""Where a learning site's levels start, if its file leaves them out."""

LEVELS = {
    "maser": {"sigma1": 1.2e-13, "sigma2": 1.5e-18, "sigma3": 3e-25, "flicker": 6e-16},
    "caesium": {"sigma1": 1.5e-11, "sigma2": 3e-18, "sigma3": 0.0, "flicker": 1e-14},
}
READING_SIGMA = 2e-11
"""That of a good time-interval counter."""
