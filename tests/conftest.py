import asyncio
import inspect
import shelve

import pytest
import structlog
from typer.testing import CliRunner

from controller.cli.app import app as pump_mpc
from plant_sim.cli import app as pump_sim
from plant_sim.device.sessions import DeviceServer
from tests.event_loop import SteadyLoop

pytest.register_assert_rewrite("tests.scenario", "tests.rig", "tests.processes")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run `async def` tests."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    with asyncio.Runner(loop_factory=SteadyLoop) as runner:
        runner.run(pyfuncitem.obj(**arguments))
    return True


@pytest.fixture(autouse=True)
def _own_logging():
    """A command points the log at a stream that is closed once its test ends."""
    yield
    structlog.reset_defaults()


@pytest.fixture(autouse=True, scope="session")
def _quick_servers():
    """asyncua takes seconds to build OPC UA's standard nodes, so every server but the first reads them from a shelf."""
    nodes, build = {}, DeviceServer.load_standard_address_space

    async def load(server, _):
        if nodes:
            return server.aspace.load_aspace_shelf("in memory")
        await build(server)
        server.aspace.make_aspace_shelf("in memory")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DeviceServer, "load_standard_address_space", load)
        patch.setattr(shelve, "open", lambda *_, **__: shelve.Shelf(nodes))
        yield


@pytest.fixture
def cli():
    """Run a command in this process. A traceback fails the test."""

    def run(program, *arguments):
        app = {"pump-mpc": pump_mpc, "pump-sim": pump_sim}[program]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run
