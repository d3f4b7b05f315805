import pytest

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import Network, Shaping
from minicast.topologies.simulated.hosts import ANY, FINE_TRAINS, Kernels
from minicast.topologies.simulated.routes import Routes
from minicast.topologies.simulated.trains import TCP
from minicast.topologies.simulated.wires import SimulatedWires


class Download:
    """What one connection's receiver has been told, and when."""

    def __init__(self, scheduler):
        self._scheduler, self.size_bytes, self.last_s, self.was_reset = scheduler, 0, None, None

    def receive(self, size_bytes):
        self.size_bytes, self.last_s = self.size_bytes + size_bytes, self._scheduler.now_s

    def end(self, is_reset):
        self.was_reset = is_reset


class Pair:
    """Two hosts on one link. `down` leads to the client."""

    def __init__(self, down, up=None, seed=1, control="cubic"):
        network = Network(congestion_control=control)
        for name in ("client", "server"):
            network.add_host(name)
        self.link = network.add_link("client", "server", down, up or Shaping(delay_s=down.delay_s))
        self.scheduler = Scheduler()
        self.wires = SimulatedWires(self.scheduler, seed)
        self.wires.grow(network)
        self.down, self.up = (self.wires.directions[self.link.name, end] for end in ("client", "server"))
        (routes := Routes(self.scheduler, self.wires)).adopt(network)
        self.kernels, self.address = Kernels(routes, seed), network.address("server")

    def download(self, size_bytes, trains=FINE_TRAINS):
        """The server sends it, and closes, as soon as the client is connected."""
        client, download = self.kernels["client"], Download(self.scheduler)

        def serve(is_accepted):
            download.is_accepted = is_accepted
            if is_accepted:
                connection.peer.sender.write(size_bytes)
                connection.peer.finish()

        self.kernels["server"].listeners[ANY, 80] = lambda each: setattr(each, "reader", Download(self.scheduler))
        connection = download.connection = client.connection(client.header(TCP, (ANY, 0), (self.address, 80)), trains)
        connection.reader = download
        connection.open(serve)
        return download


@pytest.fixture(scope="session")
def pair():
    return Pair
