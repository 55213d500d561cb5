"""First arrivals along bent rays.

`field` marches a wavefront from each source, `descent` follows it back from each receiver,
`laying` cuts that line into one segment for each cell, and `bending` and `rerouting` shorten it
until it obeys Fermat's principle. `tracing` runs those steps and `rays` is the physics.
"""

from tomoctl.physics.bent.rays import BentRays, estimate_bytes

__all__ = ["BentRays", "estimate_bytes"]
