"""An individual-based model of the delta smelt, re-implemented after Rose et al. (2013)."""
