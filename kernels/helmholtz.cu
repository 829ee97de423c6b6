// A Chebyshev sweep of the Helmholtz filters (vofgpu/vof/interface/filtered/helmholtz.py), in one launch with the halo
// exchange that precedes it. A thread block of BLOCK x BLOCK threads holds its grid block in shared memory.

#include "tile.cuh"

// exchange_edges, sweep_helmholtz
extern "C" __global__ void helmholtz_tile(VISITED, LINK_TABLES(float), float *now, const float *source, float *before,
                                          const double *factor, const double *momentum, const double *gain) {
    __shared__ float tile[BLOCK_SIZE];
    VISITED_BLOCK_OR_RETURN();
    load_tile(block, LINKS, now, tile);
    const float *at = tile + thread_cell(), centre = *at;
    const long long cell = own + thread_cell();
    const float spread = ((at[-1] - centre) + (at[1] - centre)) + ((at[-STRIDE] - centre) + (at[STRIDE] - centre));
    const float residual = (source[cell] - centre) + (float)*factor * spread;
    before[cell] = centre + ((float)*momentum * (centre - before[cell]) + (float)*gain * residual);
}
