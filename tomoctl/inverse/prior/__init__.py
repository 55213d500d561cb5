"""The geostatistical prior, and its fit to the data."""
