/* What translated kernels are built on: checked memory, and the PTX operations that C lacks.
 *
 * A device address is (region << REGION_SHIFT) + offset, with one region for each allocation and each named
 * variable. No index can stray from one region into another, and no such address means anything to the host.
 */
#include <stdint.h>

typedef uint8_t u8, b8, pred;
typedef uint16_t u16, b16;
typedef uint32_t u32, b32;
typedef uint64_t u64, b64;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef float f32;
typedef double f64;

#define INLINE static inline __attribute__((always_inline))
#define REGION_SHIFT 44
#define REGIONS (1 << (64 - REGION_SHIFT))
#define WINDOW_SHIFT 24 /* shared, local and constant addresses have to fit 32 bits */
#define WARP 32
#define MAX_THREADS 1024
#define POISON 0x7FF7A5A5u /* a NaN as float32 and, doubled, as float64; far out of range as an index */

/* A region's length is zero for the kinds of access that its element type rules out. */
enum { ANY, WIDE, SINGLE, DOUBLE, ACCESS_KINDS };
enum { BAD_ACCESS = 1, DIVISION_BY_ZERO, TRAP, DIVERGENT_BARRIER, DIVERGENT_SHUFFLE };
enum { READY, FINISHED, AT_BARRIER, AT_SHUFFLE };

typedef struct { u32 x, y, z; } Triple;

typedef struct {
    Triple index;
    u32 lane, state;
    u32 resume;              /* the PTX line at which it waits; 0 at the start */
    u32 value, source, mask; /* of a shuffle: what it offers, the lane that it reads, the lanes that take part */
    u32 received, in_range;
} Thread;

typedef struct {
    u64 kind, line, address, width, access;
    Triple block, thread;
} Fault;

typedef struct Launch Launch;
struct Launch {
    void (*run_block)(Launch *);
    const u8 *parameters;
    Triple grid, block;
    /* Filled in by the scheduler. */
    Triple block_index;
    u32 threads, reverse;
    Thread *thread;
};

typedef u32 (*Resume)(Launch *, Thread *, u32);

extern Thread block_threads[MAX_THREADS];

void fail(u32 kind, u32 line, u64 address, u32 width, u32 access) __attribute__((noreturn, cold));
void declare_variable(u32 region, void *memory, u64 size, int poison);
/* Runs a block of any kernel, a warp at a time. */
void run_cooperating(Launch *launch, Resume resume);

/* Runs a block of a kernel without shuffles: a plain loop over its threads up to each barrier. */
INLINE void run_between_barriers(Launch *launch, Resume resume) {
    u32 count = launch->threads, from = 0;
    do {
        u32 reached = 0;
        for (u32 turn = 0; turn < count; turn++) {
            u32 rank = launch->reverse ? count - 1 - turn : turn;
            Thread *thread = launch->thread = block_threads + rank;
            thread->resume = from;
            u32 line = resume(launch, thread, rank) == FINISHED ? 0 : thread->resume;
            if (turn && line != reached) fail(DIVERGENT_BARRIER, line ? line : reached, 0, 0, 0);
            reached = line;
        }
        from = reached;
    } while (from);
}

/* All that is constant about an access, in one number. A short address is one of 32 bits. */
#define SITE(line, is_short, access, width) ((line) << 9 | (is_short) << 8 | (access) << 6 | (width))

/* The host's address for a checked access. */
void *locate(u64 address, u32 site);

/* The region that an access most likely falls in, measured in units of the access's width. */
typedef struct { u64 start, count; u8 *base; } View;
View open_view(u64 address, u32 is_short, u32 access, u32 width);

INLINE void *locate_in(const View *view, u64 address, u32 width, u32 site) {
    /* Rotating the offset turns a misaligned one into a huge one, so that one comparison checks both. */
    u64 offset = address - view->start;
    u32 shift = __builtin_ctz(width);
    u64 element = shift ? offset >> shift | offset << (64 - shift) : offset;
    return __builtin_expect(element < view->count, 1) ? view->base + element * width : locate(address, site);
}

INLINE u64 from_window(u64 address) {
    return (u64)((u32)address >> WINDOW_SHIFT) << REGION_SHIFT | (address & ((1 << WINDOW_SHIFT) - 1));
}
INLINE u64 to_window(u64 address) { return address >> REGION_SHIFT << WINDOW_SHIFT | (address & ((1 << WINDOW_SHIFT) - 1)); }

INLINE f32 as_f32(u32 bits) { union { u32 u; f32 f; } v = {bits}; return v.f; }
INLINE f64 as_f64(u64 bits) { union { u64 u; f64 f; } v = {bits}; return v.f; }
INLINE u32 bits_f32(f32 value) { union { f32 f; u32 u; } v = {value}; return v.u; }
INLINE u64 bits_f64(f64 value) { union { f64 f; u64 u; } v = {value}; return v.u; }

/* A NaN loses against a number, and -0 is less than +0. */
#define MINIMUM_AND_MAXIMUM(T)                                                                                   \
    INLINE T min_##T(T a, T b) { return a < b || b != b ? a : a == b ? as_##T(bits_##T(a) | bits_##T(b)) : b; } \
    INLINE T max_##T(T a, T b) { return a > b || b != b ? a : a == b ? as_##T(bits_##T(a) & bits_##T(b)) : b; }
MINIMUM_AND_MAXIMUM(f32)
MINIMUM_AND_MAXIMUM(f64)

INLINE f32 flush_f32(f32 a) { return __builtin_fabsf(a) < 0x1p-126f ? __builtin_copysignf(0, a) : a; }
/* The approximate float64 operations read and write the upper word alone. */
INLINE f64 upper_word(f64 a) { return as_f64(bits_f64(a) & 0xFFFFFFFF00000000u); }

/* Rounds a wider result towards zero (0), down (-1) or up (1). */
INLINE f32 directed_f32(long double exact, int direction) {
    f32 nearest = (f32)exact;
    if (direction == 0) direction = exact > 0 ? -1 : 1;
    if (direction * (nearest - exact) < 0) return __builtin_nextafterf(nearest, direction * __builtin_inff());
    return nearest;
}

/* Conversions to integers saturate. A NaN gives 0 from float32 to 32 bits, and otherwise the top bit alone. */
#define SATURATE(T, value, low, high, nan) ((value) != (value) ? (T)(nan) : (value) <= (low) ? (T)(low) : (value) >= (f64)(high) ? (T)(high) : (T)(value))

INLINE u64 extract_field(u64 a, u32 start, u32 length, u32 bits, int is_signed) {
    start &= 255, length &= 255;
    if (length == 0) return 0;
    u32 top = start + length - 1 < bits - 1 ? start + length - 1 : bits - 1;
    u64 fill = is_signed && (a >> top & 1) ? ~(u64)0 : 0;
    if (start >= bits) return fill;
    u64 mask = ~(u64)0 >> (63 - (top - start));
    return (a >> start & mask) | (fill & ~mask);
}

INLINE u64 insert_field(u64 a, u64 b, u32 start, u32 length) {
    start &= 255, length &= 255;
    if (length == 0 || start >= 64) return b;
    u64 mask = (length >= 64 ? ~(u64)0 : ((u64)1 << length) - 1) << start;
    return (b & ~mask) | (a << start & mask);
}

INLINE u32 permute_bytes(u32 a, u32 b, u32 selector) {
    u64 bytes = (u64)b << 32 | a;
    u32 result = 0;
    for (int i = 0; i < 4; i++, selector >>= 4) {
        u8 byte = bytes >> 8 * (selector & 7);
        result |= (u32)(selector & 8 ? (byte & 128 ? 255 : 0) : byte) << 8 * i;
    }
    return result;
}

enum { SHUFFLE_up, SHUFFLE_down, SHUFFLE_bfly, SHUFFLE_idx };

/* The lane that a shuffle reads, or -1 where that is out of range and the thread keeps its own value. */
INLINE int shuffle_source(int mode, int lane, u32 b, u32 c) {
    int offset = b & 31, segment = c >> 8 & 31;
    int last = (lane & segment) | (c & 31 & ~segment);
    int source = mode == SHUFFLE_up     ? lane - offset
                 : mode == SHUFFLE_down ? lane + offset
                 : mode == SHUFFLE_bfly ? lane ^ offset
                                        : (lane & segment) | (offset & ~segment);
    return (mode == SHUFFLE_up ? source >= last : source <= last) ? source : -1;
}
