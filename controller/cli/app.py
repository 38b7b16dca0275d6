"""The commands of `pump-mpc`, in the order in which a station meets them."""

from controller.cli import commission, plan, records, run, status
from controller.cli.common import command, new_app

app = new_app("Cuts a pumping station's electricity bill without risking its reservoir.")

for function in (
    *(commission.init, plan.plan, commission.cert, commission.browse, commission.check),
    *(run.run, status.status, records.export, records.replay),
):
    command(app)(function)
