// A plane block in shared memory, for the kernels that join a halo exchange to the sweep that follows it.

#include "halo.cuh"

static_assert(DIMENSION == 2, "a tile is one layer of cells");

// The cell of a thread in a block of BLOCK x BLOCK threads.
__device__ __forceinline__ int thread_cell() { return ORIGIN + threadIdx.y * STRIDE + threadIdx.x; }

// Copies a block of `field` into shared memory and refreshes its ghost cells, there and in the field. Other
// blocks read none of the cells that this writes, so it needs no launch of its own.
__device__ __forceinline__ void load_tile(int block, LINK_TABLES(float), float *field, float *tile) {
    float *own_cells = field + (long long)block * BLOCK_SIZE;
    static_assert(BLOCK_SIZE <= 2 * BLOCK * BLOCK, "each thread copies at most two cells");
    const int rank = threadIdx.y * BLOCK + threadIdx.x, second = rank + BLOCK * BLOCK;
    tile[rank] = own_cells[rank];
    if (second < BLOCK_SIZE) tile[second] = own_cells[second];
    __syncthreads();
    follow_links(block, LINKS, field, tile, [&](int cell, float value) { tile[cell] = own_cells[cell] = value; });
    __syncthreads();
}
