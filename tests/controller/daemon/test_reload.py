import asyncio
import tempfile

import pytest

from controller.daemon.reload import Reloads, ask_the_daemon, listening


@pytest.fixture
def runtime_directory(monkeypatch):
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders can be too long for a socket's path
        monkeypatch.setenv("RUNTIME_DIRECTORY", name)
        yield name


def test_whoever_asks_during_a_reload_hears_of_the_next_one():
    async def scenario():
        reloads = Reloads()
        first = reloads.ask()
        await reloads.begin()
        second, third, next_one = reloads.ask(), reloads.ask(), asyncio.create_task(reloads.begin())
        await asyncio.sleep(0)
        assert not next_one.done()
        reloads.finish("refused")
        await next_one
        reloads.finish("")
        assert [first.result(), second.result(), third.result()] == ["refused", "", ""]

    asyncio.run(scenario())


@pytest.mark.parametrize("refusal", ["", "r\udce9.toml: one\ntwo"])
def test_the_answer_comes_back_over_the_socket(runtime_directory, refusal):
    async def scenario():
        reloads = Reloads()
        async with listening(reloads):
            asking = asyncio.create_task(asyncio.to_thread(ask_the_daemon))
            await reloads.begin()
            reloads.finish(refusal)
            return await asking

    assert asyncio.run(scenario()) == (refusal and f"the old station file stays in force: {refusal}")


def test_a_daemon_that_is_not_listening_is_no_success(runtime_directory):
    assert "Restart it" in ask_the_daemon()


def test_a_socket_that_cannot_be_made_does_not_stop_the_daemon(runtime_directory, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", f"{runtime_directory}/missing")

    async def scenario():
        async with listening(Reloads()):
            return ask_the_daemon()

    assert "not listening" in asyncio.run(scenario())
