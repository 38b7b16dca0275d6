"""Importing this loads all that a daemon needs, so that one forked afterwards starts at once."""

import controller.cli.app
import controller.daemon.loop  # noqa: F401
from controller.control.plan.replan import plan_from_rest
from tests.plants import JUNE, station

plan_from_rest(station(), 400, JUNE)
