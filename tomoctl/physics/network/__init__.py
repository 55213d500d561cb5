"""First arrivals in a section by the shortest-path method, for fits that trace very many times.

`graph` lays the nodes and their edges, `sweeps` finds the quickest paths over them, and `rays` is
the physics. No spec names it: it stands in for bent rays, and is several times as quick.
"""
