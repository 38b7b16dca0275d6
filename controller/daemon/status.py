"""What `systemctl status` shows."""

from controller.control import alarms
from controller.control.alarms import Entry
from controller.control.explain.who import who
from controller.control.handover import Phase


def status_line(name: str, phase: Phase, entries: tuple[Entry, ...]) -> str:
    """Who is in control, and each alarm. A refused reload comes first, since a long line is cut off."""
    raised = sorted(alarms.raised(entries), key=lambda entry: entry.code != "reload_refused")
    sentences = [f"{name}: {who(phase, entries).headline}", *(entry.message for entry in raised)]
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences)
