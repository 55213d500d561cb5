"""Lines and boreholes in one map frame: their crossings, the surfaces, and volumes."""
