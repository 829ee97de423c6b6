"""The phase along the walls of solids, for both methods. It is fluid 1's share of a cell's fluid."""
