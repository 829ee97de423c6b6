"""The phase, and the two methods that carry it."""
