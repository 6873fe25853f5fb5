"""Estimating adverse selection from deaths: pure estimators on arrays."""
