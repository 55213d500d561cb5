"""Regularizers, solvers, selectors and appraisal, on operators and vectors alone."""
