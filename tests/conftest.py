import asyncio
import inspect

import pytest
import structlog
from typer.testing import CliRunner

from controller.cli.app import app as pump_mpc
from plant_sim.cli import app as pump_sim

pytest.register_assert_rewrite("tests.scenario", "tests.rig", "tests.processes")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run `async def` tests."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    asyncio.run(
        pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters})
    )
    return True


@pytest.fixture(autouse=True)
def _own_logging():
    """A command points the log at a stream that is closed once its test ends."""
    yield
    structlog.reset_defaults()


@pytest.fixture
def cli():
    """Run a command in this process. A traceback fails the test."""

    def run(program, *arguments):
        app = {"pump-mpc": pump_mpc, "pump-sim": pump_sim}[program]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run
