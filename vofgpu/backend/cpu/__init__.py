"""The CPU back end: vector instructions along rows, threads over blocks."""

import time
from collections.abc import Callable, Sequence

from vofgpu.backend.base import Launch
from vofgpu.backend.cpu.native import kernel_address
from vofgpu.backend.cpu.program import Program, group_launches
from vofgpu.backend.cpu.team import Team, default_threads
from vofgpu.backend.host import HostBackend
from vofgpu.backend.notice import CompileNotice
from vofgpu.ranks import ALONE, Ranks


class CpuBackend(HostBackend):
    def __init__(
        self, threads: int | None = None, notify: Callable[[str], None] = lambda message: None, ranks: Ranks = ALONE
    ) -> None:
        super().__init__(ranks)
        self._notice = CompileNotice(notify, "this processor", ".o")
        self._functions: dict[tuple[object, ...], int] = {}
        # By the identity of a graph's launches, which are kept so that it stays theirs.
        self._groups: dict[int, tuple[Sequence[Launch], list[list[Launch]]]] = {}
        self._team = Team(threads or default_threads(ranks.local_size), self._announce)

    def _announce(self) -> None:
        self.has_compiled = True
        self._notice.before_compiling(self.compile_seconds)

    def _function(self, launch: Launch) -> int:
        key = (launch.kernel, launch.precision, launch.extent.shape)
        if key not in self._functions:
            start = time.perf_counter()
            self._functions[key] = kernel_address(*key, self._announce)
            self.compile_seconds += time.perf_counter() - start
        return self._functions[key]

    def prepare(self, launches: Sequence[Launch]) -> Callable[[], None]:
        known = self._groups.get(id(launches)) or (launches, group_launches(launches))
        if len(launches) > 1:
            self._groups[id(launches)] = known
        program, team = Program(known[1], self.pool, self._function), self._team
        return lambda: team.run(program.address)

    def close(self) -> None:
        self._team.close()
        self._groups.clear()
        super().close()
