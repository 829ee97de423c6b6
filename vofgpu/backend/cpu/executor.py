"""The native loop that runs a program on a team of threads, without returning to Python.

Each thread is dealt one run of a group's blocks, so that it meets the same blocks kernel after kernel, and takes
from the others' when it is done. A thread that is asleep or descheduled therefore holds nobody up. The blocks' results
are added up with their rounding errors (Knuth's two-sum), so a sum does not depend on the threads or on the ranks.

A ticket word holds the next chunk in its low half and the end of the run in its high half.
"""

from math import inf

from vofgpu.backend.cpu.intrinsics import (
    call_kernel,
    fetch_add,
    floats,
    load,
    load_int32,
    relax,
    store,
    swap_float_mode,
)
from vofgpu.backend.cpu.program import (
    GROUP_BLOCKS,
    GROUP_CHUNK,
    GROUP_LAUNCHES,
    GROUP_SIZE,
    LAUNCH_FUNCTION,
    LAUNCH_MAXIMA,
    LAUNCH_RESULTS,
    LAUNCH_SCALARS,
    LAUNCH_WORDS,
    LINE,
    TEAM_DONE,
    TEAM_GROUP,
    TEAM_STOP,
    TEAM_THREADS,
    TEAM_TICKETS,
    TEAM_YIELD,
)
from vofgpu.backend.kernel import helper

# Below this many whole chunks, meeting costs more than sharing saves.
LEAST_SHARED = 2
# A waiting thread spins this often, then yields between spins; a worker then sleeps after some milliseconds.
SPINS = 200
IDLE_SPINS = 20_000
LOW_HALF = 0xFFFFFFFF


@helper
def _run_chunk(group: int, chunk: int) -> None:
    size = load(group, GROUP_CHUNK)
    last = min((chunk + 1) * size, load_int32(load(group, GROUP_BLOCKS), 0))
    for index in range(load(group, GROUP_SIZE)):
        launch = load(group, GROUP_LAUNCHES + index)
        call_kernel(load(launch, LAUNCH_FUNCTION), launch + 8 * LAUNCH_WORDS, chunk * size, last)


@helper
def _take_chunks(team: int, thread: int) -> int:
    threads = load(team, TEAM_THREADS)
    taken = 0
    for turn in range(threads):
        tickets = team + 8 * (TEAM_TICKETS + LINE * ((thread + turn) % threads))
        ticket = load(tickets, 0)
        while ticket & LOW_HALF < ticket >> 32:
            ticket = fetch_add(tickets, 1)
            if ticket & LOW_HALF < ticket >> 32:
                # The group cannot change while this thread holds one of its chunks.
                _run_chunk(load(team, TEAM_GROUP), ticket & LOW_HALF)
                taken += 1
    if taken:
        fetch_add(team + 8 * TEAM_DONE, taken)
    return taken


@helper
def _share(team: int, group: int, chunks: int) -> None:
    threads = load(team, TEAM_THREADS)
    store(team + 8 * TEAM_GROUP, group)
    store(team + 8 * TEAM_DONE, 0)
    for thread in range(threads):
        run = ((thread + 1) * chunks // threads) << 32 | thread * chunks // threads
        store(team + 8 * (TEAM_TICKETS + LINE * thread), run)
    _take_chunks(team, 0)
    spins = 0
    while load(team, TEAM_DONE) < chunks:
        spins += 1
        relax(load(team, TEAM_YIELD), spins // SPINS)


@helper
def _combine(launch: int, blocks: int) -> None:
    width = load(launch, LAUNCH_RESULTS)
    rows = floats(load(launch, LAUNCH_WORDS + 1), 0)
    for result in range(width):
        is_maximum = load(launch, LAUNCH_MAXIMA) >> result & 1
        total, lost = -inf if is_maximum else 0.0, 0.0
        for block in range(blocks):
            before, value = total, rows[block * width + result]
            total = max(before, value) if is_maximum else before + value
            taken = total - before
            lost += (before - (total - taken)) + (value - taken)
        floats(load(launch, LAUNCH_SCALARS), result)[0] = total if is_maximum or lost != lost else total + lost


def run_program(team: int, program: int) -> None:
    mode = swap_float_mode(0, 1)
    for index in range(load(program, 0)):
        group = load(program, 1 + index)
        blocks = load_int32(load(group, GROUP_BLOCKS), 0)
        size = load(group, GROUP_CHUNK)
        chunks = (blocks + size - 1) // size
        if load(team, TEAM_THREADS) > 1 and blocks >= LEAST_SHARED * size:
            _share(team, group, chunks)
        else:
            for chunk in range(chunks):
                _run_chunk(group, chunk)
        for member in range(load(group, GROUP_SIZE)):
            launch = load(group, GROUP_LAUNCHES + member)
            if load(launch, LAUNCH_SCALARS):
                _combine(launch, blocks)
    swap_float_mode(mode, 0)


def work_until_idle(team: int, thread: int) -> None:
    mode = swap_float_mode(0, 1)
    spins = 0
    while spins < IDLE_SPINS and not load(team, TEAM_STOP):
        spins = 0 if _take_chunks(team, thread) else spins + 1
        relax(load(team, TEAM_YIELD), spins // SPINS)
    swap_float_mode(mode, 0)
