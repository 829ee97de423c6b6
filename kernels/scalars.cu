// Sets scalars on the device from the launch's own arguments, which costs neither a copy nor a wait.

constexpr int UPDATES_AT_ONCE = 32;

struct Updates {
    double values[UPDATES_AT_ONCE];
    int slots[UPDATES_AT_ONCE];
};

// One thread for each update. As a grid constant the argument is indexed in place, with no local copy.
extern "C" __global__ void store_scalars(double *pool, const __grid_constant__ Updates updates) {
    pool[updates.slots[threadIdx.x]] = updates.values[threadIdx.x];
}
