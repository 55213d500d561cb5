"""Figures and Markdown, from results alone."""
