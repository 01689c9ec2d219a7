"""A faster compiler than nutpie's. It uses private names of PyTensor, Numba and nutpie, so `nuts` can do without it."""
