"""The geometric method in cut cells. Each kernel here runs after its like for whole cells, and takes its place."""
