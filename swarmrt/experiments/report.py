"""What an experiment hands back when it has finished."""

from dataclasses import dataclass
from pathlib import Path

from swarmrt.experiments.journal import Journal
from swarmrt.files import write_whole

RESULTS = "results.md"
INCOMPLETE = "\n\nIncomplete: "


@dataclass(frozen=True)
class Report:
    text: str  # Markdown
    folder: Path
    passed: bool
    errors: int  # tasks that could not be run
    note: str = ""  # about this call, so not part of the stored report

    @classmethod
    def save(cls, journal: Journal, text: str, passed: bool) -> "Report":
        if journal.errors:
            text += f"{INCOMPLETE}{len(journal.errors)} could not be flown and are left out."
        text += journal.caveat
        write_whole(journal.folder / RESULTS, text + "\n")
        return cls(text, journal.folder, passed, len(journal.errors), journal.repeat_note)
