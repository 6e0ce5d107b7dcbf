"""Keeps a program busy from several threads while a test does something else to it."""
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from lab.network import wait_until


class Load:
    """Within a `with` block, calls each job over and over on a thread of its own. A job is given
    the number of its round. If it raises an exception, the test fails."""

    def __init__(self, *jobs):
        self.jobs = jobs
        self.rounds = [0] * len(jobs)
        self.is_over = threading.Event()
        self.threads = ThreadPoolExecutor(len(jobs))

    def __enter__(self):
        self.results = [self.threads.submit(self.repeat, i) for i in range(len(self.jobs))]
        return self

    def __exit__(self, *_):
        self.is_over.set()
        self.threads.shutdown()
        self.raise_failures()

    def repeat(self, index):
        for number in itertools.takewhile(lambda _: not self.is_over.is_set(), itertools.count()):
            self.jobs[index](number)
            self.rounds[index] += 1

    def raise_failures(self):
        for result in self.results:
            if result.done():
                result.result()

    def wait_for_progress(self):
        """Waits until every job has ended another round."""
        before = list(self.rounds)

        def has_progressed():
            self.raise_failures()
            return all(now > then for now, then in zip(self.rounds, before))

        wait_until(has_progressed, "another round of each job")
