"""Estimating each clock's noise from a record of differences. `ensemble.fit_ensemble` runs the steps."""
