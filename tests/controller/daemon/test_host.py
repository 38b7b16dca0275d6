import errno
import io

import structlog

from controller.daemon.host import configure_logs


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
