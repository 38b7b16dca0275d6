import errno
import io
import socket

import pytest
import structlog

from controller.daemon.host import configure_logs, show_status


def test_a_log_that_cannot_be_written_raises_nothing(monkeypatch):
    tried = []

    class Full(io.StringIO):
        def write(self, text):
            tried.append(text)
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("sys.stderr", Full())
    configure_logs()
    structlog.get_logger().warning("alarm raised")
    assert "alarm raised" in tried[0]


@pytest.mark.parametrize("is_the_journal", [True, False])
def test_lines_carry_their_priority_only_on_their_way_to_the_journal(monkeypatch, tmp_path, is_the_journal):
    log = tmp_path / "log"
    with log.open("w") as stream:
        journal = (log if is_the_journal else tmp_path).stat()
        monkeypatch.setenv("JOURNAL_STREAM", f"{journal.st_dev}:{journal.st_ino}")
        monkeypatch.setattr("sys.stderr", stream)
        configure_logs()
        for level in ("info", "warning", "error", "exception"):
            getattr(structlog.get_logger(), level)("two\nlines")
    structlog.reset_defaults()
    prefixes = [line.partition("{")[0] for line in log.read_text().splitlines()]
    assert prefixes == (["<6>", "<4>", "<3>", "<3>"] if is_the_journal else [""] * 4)


def test_any_text_makes_one_status_line_that_systemd_accepts(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        show_status("R1\nSTOPPING=1 " + "\udce9" * 5000)
        message = systemd.recv(99_999, socket.MSG_DONTWAIT)
    assert message.decode().startswith("STATUS=R1 STOPPING=1 \\udce9") and len(message) < 4096
