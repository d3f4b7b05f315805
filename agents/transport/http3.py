"""HTTP/3 over QUIC, by aioquic."""

import asyncio
import socket

from aioquic.asyncio.protocol import QuicConnectionProtocol
from aioquic.h3.connection import H3_ALPN, ErrorCode, H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection
from aioquic.quic.events import ConnectionTerminated, QuicEvent, StreamReset

from minicast.agents.transport.base import TransportError
from minicast.agents.transport.multiplexed import Connection, Fields, MultiplexedTransport

# A burst of packets must not overflow the socket while the player decodes.
_SOCKET_BYTES = 1 << 22
_FORCE_RECEIVE_BUFFER = 33


class Http3Transport(MultiplexedTransport):
    async def connect(self, host: str, port: int) -> Connection:
        settings = QuicConfiguration(alpn_protocols=H3_ALPN, server_name=host, cadata=self.certificate_pem.encode())
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.setsockopt(socket.SOL_SOCKET, _FORCE_RECEIVE_BUFFER, _SOCKET_BYTES)
        _, connection = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: _Connection(QuicConnection(configuration=settings)), sock=udp
        )
        try:
            connection.connect((host, port))
            await connection.wait_connected()
        except BaseException:
            connection.hang_up()
            raise
        return connection


class _Connection(Connection, QuicConnectionProtocol):
    def __init__(self, quic: QuicConnection) -> None:
        Connection.__init__(self)
        QuicConnectionProtocol.__init__(self, quic)
        self._h3 = H3Connection(quic)

    def send_request(self, fields: Fields) -> int:
        stream = self._quic.get_next_available_stream_id()
        self._h3.send_headers(stream, fields, end_stream=True)
        self.transmit()
        return stream

    def cancel(self, stream: int) -> None:
        self._quic.stop_stream(stream, ErrorCode.H3_REQUEST_CANCELLED)
        self.transmit()

    def hang_up(self) -> None:
        self.close()

    def quic_event_received(self, event: QuicEvent) -> None:
        if isinstance(event, StreamReset):
            self.arrive(event.stream_id, TransportError("stream reset"))
        elif isinstance(event, ConnectionTerminated):
            self.end()
            if self._transport:
                self._transport.close()
        for each in self._h3.handle_event(event):
            if isinstance(each, HeadersReceived | DataReceived):
                self.arrive(each.stream_id, each.headers if isinstance(each, HeadersReceived) else each.data)
                if each.stream_ended:
                    self.arrive(each.stream_id, None)
