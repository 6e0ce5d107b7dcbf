"""The clock of one home's programs, which can skip the time in which they are idle."""
import ctypes
import functools
import math
import mmap
import os
import signal
import time

from bench.rig import TOOLS

NEVER_NS = 2**63 - 1
WAKE_AHEAD_S = 1
# A skip goes this much further, so that rounding cannot make it fall short.
SLACK_NS = 1000
# The places of the fields of `struct warp` in tools/time_warp.c.
OFFSET, STOPPED_AT, BUSY_UNTIL, SLEEPER_COUNT, SLEEPERS = range(5)

libc = ctypes.CDLL(None)


class Clock:
    """Programs that start with `env` go by it. It runs in real time, unless it is stopped."""

    def __init__(self, path):
        path.write_bytes(bytes(mmap.PAGESIZE))
        with open(path, "r+b") as file:
            self.fields = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        self.fields[STOPPED_AT] = NEVER_NS
        self.env = {"LD_PRELOAD": str(TOOLS / "libtime_warp.so"), "TIME_WARP": str(path)}

    @property
    def runs(self):
        return self.fields[STOPPED_AT] == NEVER_NS

    def now_s(self):
        return min(time.monotonic_ns() + self.fields[OFFSET], self.fields[STOPPED_AT]) / 1e9

    def stop(self):
        """It then moves only by skips."""
        self.fields[STOPPED_AT] = round(self.now_s() * 1e9)

    def sleepers(self):
        """The process, the thread and the end of each wait that has one."""
        fields = self.fields[SLEEPERS : SLEEPERS + 3 * self.fields[SLEEPER_COUNT]].tolist()
        return [
            (process, thread, until_ns / 1e9)
            for process, thread, until_ns in zip(fields[::3], fields[1::3], fields[2::3])
            if until_ns != NEVER_NS
        ]

    def next_timer_s(self, program):
        ends = (until_s for process, _, until_s in self.sleepers() if process == program.pid)
        return min(ends, default=math.inf)

    def is_idle(self, programs):
        """Whether all their threads sleep. One may wake another and fall asleep while we look, so
        we look twice."""
        return self.now_s() * 1e9 > self.fields[BUSY_UNTIL] and all(
            is_asleep(program) for program in [*programs, *reversed(programs)]
        )

    def skip_to(self, at_s):
        """Also wakes the threads whose waits end by then or soon after, since the kernel does not
        know of the skip. They wait again for the rest."""
        skipped_ns = max(0, round((at_s - self.now_s()) * 1e9)) + SLACK_NS
        self.fields[OFFSET] += skipped_ns
        if not self.runs:
            self.fields[STOPPED_AT] += skipped_ns
        for process, thread, until_s in self.sleepers():
            if until_s <= self.now_s() + WAKE_AHEAD_S * self.runs:
                libc.tgkill(process, thread, signal.SIGURG)

    def stand_still_during(self, function):
        was_running = self.runs
        self.stop()
        function()
        if was_running:
            self.fields[OFFSET] = self.fields[STOPPED_AT] - time.monotonic_ns()
            self.fields[STOPPED_AT] = NEVER_NS


@functools.lru_cache(maxsize=64)
def opened(path):
    return open(path, "rb", buffering=0)


def state_and_threads(folder):
    fields = os.pread(opened(f"{folder}/stat").fileno(), 512, 0).rpartition(b") ")[2].split()
    return fields[0], int(fields[17])


def is_asleep(program):
    state, threads = state_and_threads(f"/proc/{program.pid}/task/{program.pid}")
    if state != b"S" or threads == 1:
        return state == b"S"
    try:
        folders = os.scandir(f"/proc/{program.pid}/task")
        return all([state_and_threads(folder.path)[0] == b"S" for folder in folders])
    except (FileNotFoundError, ProcessLookupError):
        return False  # A thread has just ended, and may have left work for another.
