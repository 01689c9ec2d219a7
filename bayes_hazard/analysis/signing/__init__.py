"""A signed answer: saved, opened, repeated and compared."""
