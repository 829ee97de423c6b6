"""Shapes that are drawn, not computed: polygons and triangulated surfaces, and the files that hold them."""
