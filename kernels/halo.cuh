// Filling a block's ghost cells from the tables of vofgpu/grid/copying.py.
//
// A row of the thread block follows each link, so the links' chains of dependent loads overlap.

// Every kernel over blocks starts with these: how many blocks there are, and which.
#define VISITED const int *count, const int *indices, int listed
#define VISITED_BLOCK_OR_RETURN()       \
    if (blockIdx.x >= *count) return;   \
    const int block = listed ? indices[blockIdx.x] : blockIdx.x;   \
    const long long own = (long long)block * BLOCK_SIZE

// The flattened LinkTables and PatternTables.
#define LINK_TABLES(Real) \
    const int *first, const int *links, const int *headers, const int *targets, const int *sources, const Real *weights
#define LINKS first, links, headers, targets, sources, weights

constexpr int HEADER = 7;

// Calls store(cell, value) for each ghost cell. `own_cells` is the block's part of `field`, or a copy of it.
template <typename Real, typename Store>
__device__ __forceinline__ void follow_links(int block, LINK_TABLES(Real), const Real *field, const Real *own_cells,
                                             Store store) {
    const int last = first[block + 1];
#pragma unroll 1
    for (int link = first[block] + threadIdx.y; link < last; link += blockDim.y) {
        const Real *other = field + (long long)links[2 * link] * BLOCK_SIZE;
        const int *header = headers + links[2 * link + 1] * HEADER;
        const int first_target = header[0], entries = header[1], first_tap = header[2], taps = header[3];
        const int own_taps = header[4];
#pragma unroll 1
        for (int entry = threadIdx.x; entry < entries; entry += blockDim.x) {
            const int start = first_tap + entry * taps;
            Real value = 0;
            int tap = start;
#pragma unroll 1
            for (; tap < start + own_taps; tap++) value += weights[tap] * own_cells[sources[tap]];
#pragma unroll 1
            for (; tap < start + taps; tap++) value += weights[tap] * other[sources[tap]];
            store(targets[first_target + entry], value);
        }
    }
}
