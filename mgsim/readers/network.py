"""Network files and pandapower nets, as pandapower JSON text."""

from typing import Any

Net = Any  # a pandapowerNet

# The tables whose rows in service are a result's branches, in this order.
BRANCH_TABLES = ("line", "trafo", "trafo3w")


def net_from_json(text: str) -> Net:
    raise NotImplementedError
