"""Traveltime tomography from a TOML file."""
