"""Settings to the parts of an experiment: survey, physics, estimator."""
