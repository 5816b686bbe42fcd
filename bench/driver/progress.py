"""Progress, on standard error: one changing line on a terminal, and a line for each tenth in a log."""

import sys
import time


class Progress:
    def __init__(self, stage, total):
        self.stage = stage
        self.total = total
        self.begun = 0
        self.since = time.monotonic()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.show(f"{self.stage}: {self.begun} of {self.total} in {time.monotonic() - self.since:.0f} s", "\n")

    def begin(self, what):
        line = f"{self.stage}: {self.begun + 1} of {self.total}"
        if self.begun >= 10:
            pace = (time.monotonic() - self.since) / self.begun
            line += f", about {pace * (self.total - self.begun):.0f} s left"
        if sys.stderr.isatty():
            self.show(f"{line}: {what}", "")
        elif self.begun % max(self.total // 10, 10) == 0:
            self.show(line, "\n")
        self.begun += 1

    @staticmethod
    def show(line, end):
        # Wrapping is off while the line is drawn, or a long one could not be overwritten.
        text = f"\r\033[K\033[?7l{line}\033[?7h" if sys.stderr.isatty() else line
        print(text, end=end, file=sys.stderr, flush=True)
