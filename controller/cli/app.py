"""The commands of `pump-mpc`, in the order in which a station meets them."""

from controller.cli import commission, fetch, inspect, plan, records, run, status
from controller.cli.common import command, new_app

app = new_app("Cuts a pumping station's electricity bill without risking its reservoir.")

register = command(app)
register(commission.init)
register(inspect.inspect)
register(fetch.fetch)
register(plan.plan)
register(commission.cert)
register(commission.browse)
register(commission.check)
register(run.run)
register(status.status)
register(records.export)
register(records.replay)
