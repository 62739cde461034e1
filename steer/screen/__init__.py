"""Which readings to believe. It returns findings, and changes neither the scale nor the filter."""
