"""The progress bar of one pass."""

import sys
import time


class ProgressBar:
    """One line on stderr, redrawn as tasks finish."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._start = time.monotonic()
        self._shown = -1
        self.advance(0)

    def advance(self, count: int = 1) -> None:
        self._done += count
        percent = 100 * self._done // self._total
        if percent != self._shown:
            self._shown = percent
            bar = f"[{'#' * (percent // 4):<25}] {percent:3d}% {time.monotonic() - self._start:7.1f} s"
            print(f"\r{self._label:<18}{bar}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(file=sys.stderr, flush=True)
