"""Saved records and fits: netCDF with a format version, and no pickle. docs/saving.md describes the format."""
