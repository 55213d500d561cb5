"""Level beds, for surveys that cannot see sideways: their rays, and their posterior."""
