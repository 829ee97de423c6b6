// exchange_edges, with all of a block's links followed at once.

#include "halo.cuh"

template <typename Real>
__device__ __forceinline__ void exchange(VISITED, LINK_TABLES(Real), Real *field) {
    VISITED_BLOCK_OR_RETURN();
    follow_links(block, LINKS, field, field + own, [&](int cell, Real value) { field[own + cell] = value; });
}

extern "C" __global__ void exchange_float64(VISITED, LINK_TABLES(double), double *field) {
    exchange(count, indices, listed, LINKS, field);
}

extern "C" __global__ void exchange_float32(VISITED, LINK_TABLES(float), float *field) {
    exchange(count, indices, listed, LINKS, field);
}
