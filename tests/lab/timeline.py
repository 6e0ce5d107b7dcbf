"""Moves all of a program's clocks ahead, as a suspend does."""
from lab.clock import with_clock


class Timeline:
    def __init__(self, folder):
        self.file = folder / "timeline"
        self.env = with_clock(
            FAKETIME_TIMESTAMP_FILE=str(self.file),
            FAKETIME_NO_CACHE="1",
            FAKETIME_DONT_FAKE_MONOTONIC="0",
            NO_FAKE_STAT="1",
        )
        self.move_to(0)

    def move_to(self, seconds_ahead):
        draft = self.file.with_suffix(".new")
        draft.write_text(f"+{seconds_ahead}\n")
        draft.replace(self.file)
