"""`control.learn`: gathering what the readings show of the noise, and studying it."""
