"""The block-structured quadtree: topology on the host, halos, transfers and multigrid as kernels."""
