"""Networks for tests, straight from tables or pandapower JSON."""

from mgsim.powerflow.network import Network
from mgsim.readers.networks.feeder_arrays import feeder_arrays
from mgsim.readers.networks.pandapower_arrays import pandapower_arrays


def network_from_tables(buses, lines, base_kv):
    return Network(**feeder_arrays(buses, lines, base_kv))


def network_from_json(text):
    return Network(**pandapower_arrays(text))
