"""HTTP/2 over TLS, by hyper-h2."""

import asyncio
import ssl
from typing import Any

from h2 import events
from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.exceptions import ProtocolError
from h2.settings import SettingCodes

from minicast.agents.transport.base import TransportError
from minicast.agents.transport.multiplexed import Connection, Fields, MultiplexedTransport

# The default of 64 KiB would limit the rate on a long path.
_WINDOW_BYTES = 1 << 24


class Http2Transport(MultiplexedTransport):
    async def connect(self, host: str, port: int) -> Connection:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        tls.load_verify_locations(cadata=self.certificate_pem)
        tls.set_alpn_protocols(["h2"])
        _, connection = await asyncio.get_running_loop().create_connection(_Connection, host, port, ssl=tls)
        return connection


class _Connection(Connection, asyncio.Protocol):
    def connection_made(self, transport: Any) -> None:
        self._transport, self._h2 = transport, H2Connection()
        self._h2.initiate_connection()
        self._h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: _WINDOW_BYTES})
        self._h2.increment_flow_control_window(_WINDOW_BYTES)
        self._flush()

    def send_request(self, fields: Fields) -> int:
        stream = self._h2.get_next_available_stream_id()
        self._h2.send_headers(stream, fields, end_stream=True)
        self._flush()
        return stream

    def cancel(self, stream: int) -> None:
        self._h2.reset_stream(stream, ErrorCodes.CANCEL)
        self._flush()

    def hang_up(self) -> None:
        self._transport.abort()

    def connection_lost(self, _: Exception | None) -> None:
        self.end()

    def data_received(self, data: bytes) -> None:
        try:
            received = self._h2.receive_data(data)
        except ProtocolError:
            received = [events.ConnectionTerminated()]
        for event in received:
            match event:
                case events.ResponseReceived():
                    self.arrive(event.stream_id, [(bytes(name), bytes(value)) for name, value in event.headers])
                case events.DataReceived():
                    self._h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                    self.arrive(event.stream_id, event.data)
                case events.StreamEnded():
                    self.arrive(event.stream_id, None)
                case events.StreamReset():
                    self.arrive(event.stream_id, TransportError("stream reset"))
                case events.ConnectionTerminated():
                    self.hang_up()
                    self.end()
                    return
        self._flush()

    def _flush(self) -> None:
        if data := self._h2.data_to_send():
            self._transport.write(data)
