"""Seeded studies of whether the bands and the sampler are calibrated."""
