"""A case's formulas on the device."""
