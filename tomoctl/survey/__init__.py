"""Grids, models, sensor layouts, picks and noise."""
