"""The tree of blocks: topology on the host, halos, transfers and multigrid as kernels."""
