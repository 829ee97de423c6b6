/* Runs the blocks of a launch one after another, and the threads of a block from one meeting point to the next. */
#include <setjmp.h>
#include <stddef.h>

#include "runtime.h"

#pragma GCC optimize("O3")

static u8 *region_base[REGIONS];
static u64 region_length[ACCESS_KINDS][REGIONS];
Thread block_threads[MAX_THREADS];
Fault fault;

static jmp_buf escape;
static Launch *current;

void fail(u32 kind, u32 line, u64 address, u32 width, u32 access) {
    fault = (Fault){kind, line, address, width, access, current->block_index, current->thread->index};
    longjmp(escape, 1);
}

void *locate(u64 address, u32 site) {
    u32 width = site & 63, access = site >> 6 & 3;
    if (site >> 8 & 1) address = from_window(address);
    u64 region = address >> REGION_SHIFT, offset = address - (region << REGION_SHIFT);
    if (offset & (width - 1) || offset + width > region_length[access][region])
        fail(BAD_ACCESS, site >> 9, address, width, access);
    return region_base[region] + offset;
}

View open_view(u64 address, u32 is_short, u32 access, u32 width) {
    u32 shift = is_short ? WINDOW_SHIFT : REGION_SHIFT;
    u64 region = address >> shift;
    return (View){region << shift, region_length[access][region] >> __builtin_ctz(width), region_base[region]};
}

void set_region(u32 region, void *memory, u64 size, u32 allowed) {
    region_base[region] = memory;
    for (int access = 0; access < ACCESS_KINDS; access++) region_length[access][region] = allowed >> access & 1 ? size : 0;
}

void fill_with_poison(u8 *memory, u64 size) {
    for (u64 i = 0; i < size / 4; i++) ((u32 *)memory)[i] = POISON;
    for (u64 i = size & ~(u64)3; i < size; i++) memory[i] = (u8)POISON;
}

void declare_variable(u32 region, void *memory, u64 size, int poison) {
    set_region(region, memory, size, ~0u);
    if (poison) fill_with_poison(memory, size);
}

static void diverge(Thread *thread, u32 kind, u32 line) {
    current->thread = thread;
    fail(kind, line, 0, 0, 0);
}

/* Completes the shuffles that the lanes of a warp wait at. Every lane named in a mask has to be there. */
static void exchange(Thread *warp, u32 waiting) {
    while (waiting) {
        Thread *first = warp + __builtin_ctz(waiting);
        u32 mask = first->mask;
        if (mask & ~waiting || !(mask >> first->lane & 1)) diverge(first, DIVERGENT_SHUFFLE, first->resume);
        for (u32 rest = mask; rest; rest &= rest - 1) {
            Thread *thread = warp + __builtin_ctz(rest);
            if (thread->resume != first->resume || thread->mask != mask) diverge(thread, DIVERGENT_SHUFFLE, first->resume);
            thread->received = mask >> thread->source & 1 ? warp[thread->source].value : POISON;
            thread->state = READY;
        }
        waiting &= ~mask;
    }
}

static void run_warp(Launch *launch, Resume resume, u32 first) {
    u32 lanes = launch->threads - first < WARP ? launch->threads - first : WARP;
    Thread *warp = block_threads + first;
    for (;;) {
        u32 waiting = 0;
        for (u32 turn = 0; turn < lanes; turn++) {
            u32 lane = launch->reverse ? lanes - 1 - turn : turn;
            Thread *thread = launch->thread = warp + lane;
            if (thread->state == READY) thread->state = resume(launch, thread, first + lane);
            waiting |= (u32)(thread->state == AT_SHUFFLE) << lane;
        }
        if (!waiting) return;
        exchange(warp, waiting);
    }
}

void run_cooperating(Launch *launch, Resume resume) {
    u32 threads = launch->threads, warps = (threads + WARP - 1) / WARP;
    Thread *all = block_threads;
    for (u32 i = 0; i < threads; i++) all[i].state = READY, all[i].resume = 0;
    for (;;) {
        for (u32 turn = 0; turn < warps; turn++) run_warp(launch, resume, WARP * (launch->reverse ? warps - 1 - turn : turn));
        u32 state = all[0].state, line = all[0].resume;
        for (u32 i = 0; i < threads; i++) {
            if (all[i].state != state || (state == AT_BARRIER && all[i].resume != line))
                diverge(all + i, DIVERGENT_BARRIER, state == AT_BARRIER ? line : all[i].resume);
            all[i].state = READY;
        }
        if (state == FINISHED) return;
    }
}

static Triple unflatten(u64 index, Triple size) {
    return (Triple){index % size.x, index / size.x % size.y, index / size.x / size.y};
}

static void run_launch(Launch *launch, u32 reverse) {
    static Triple numbered; /* the block shape for which block_threads holds indices */
    Triple shape = launch->block;
    launch->threads = shape.x * shape.y * shape.z;
    launch->reverse = reverse;
    current = launch;
    if (shape.x != numbered.x || shape.y != numbered.y || shape.z != numbered.z) {
        Thread *thread = block_threads;
        for (u32 z = 0; z < shape.z; z++)
            for (u32 y = 0; y < shape.y; y++)
                for (u32 x = 0; x < shape.x; x++, thread++)
                    thread->index = (Triple){x, y, z}, thread->lane = (thread - block_threads) % WARP;
        numbered = shape;
    }
    u64 blocks = (u64)launch->grid.x * launch->grid.y * launch->grid.z;
    for (u64 turn = 0; turn < blocks; turn++) {
        launch->block_index = unflatten(reverse ? blocks - 1 - turn : turn, launch->grid);
        launch->run_block(launch);
    }
}

/* Returns -1, or the number of the launch that failed, with the details in `fault`. */
s64 run_launches(Launch **launches, u64 count, u32 reverse) {
    static volatile u64 done;
    if (setjmp(escape)) return done;
    for (done = 0; done < count; done++) run_launch(launches[done], reverse);
    return -1;
}
