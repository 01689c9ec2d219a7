"""What the two engines share: the likelihood, the shape of a result, and simulation."""
