"""What follows from the P and S velocities of one ground model: moduli, Vs30, the site class."""
