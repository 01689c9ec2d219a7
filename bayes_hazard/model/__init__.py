"""What every engine shares: the description of a model, its likelihood, its maximum, and the shape of a result."""
