"""How long a step is, and where the grid is fine."""
