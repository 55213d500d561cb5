"""Readers of the user's files, result files and exports."""
