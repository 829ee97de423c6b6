// Finishes a reduction: folds the rows of per-block results that a kernel left into scalars.
//
// Thread block r folds column r. There are no atomics, and the order of additions depends only on the number of
// rows and of threads, so a sum has the same bits on every run. A maximum passes a NaN on.

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xFFFFFFFFu;

__device__ __forceinline__ double combine(double first, double second, bool is_maximum) {
    if (is_maximum) return second > first || second != second ? second : first;
    return first + second;
}

// Lane 0 gets the result.
__device__ __forceinline__ double combine_warp(double value, bool is_maximum) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value = combine(value, __shfl_down_sync(ALL_LANES, value, distance), is_maximum);
    return value;
}

// Launch with whole warps. `maxima` has a bit set for each column that is maximised rather than summed.
extern "C" __global__ void finish_reduction(const int *count, const double *rows, int maxima, double *totals) {
    __shared__ double of_warp[WARP];
    const int column = blockIdx.x, columns = gridDim.x;
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    const bool is_maximum = maxima >> column & 1;
    const double neutral = is_maximum ? __longlong_as_double(0xFFF0000000000000ull) : 0.0;  // -inf or 0

    double total = neutral;
    for (int row = threadIdx.x; row < *count; row += blockDim.x)
        total = combine(total, rows[row * columns + column], is_maximum);
    total = combine_warp(total, is_maximum);
    if (lane == 0) of_warp[warp] = total;
    __syncthreads();
    if (warp == 0) {
        total = combine_warp(lane < warps ? of_warp[lane] : neutral, is_maximum);
        if (lane == 0) totals[column] = total;
    }
}
