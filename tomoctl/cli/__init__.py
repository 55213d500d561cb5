"""Commands, tables, progress and exit codes. No numerics."""
