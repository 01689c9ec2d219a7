"""Failure records: the data type, its checks, and a reader for each layout."""
