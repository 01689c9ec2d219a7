"""Maximum likelihood, and the intervals, regions and bands of Atwood (1990)."""
