"""The client's report: findings in plain words, and drawings to scale, as HTML and as PDF."""
