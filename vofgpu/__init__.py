"""Two-phase flow on adaptive quadtrees and moving meshes."""
