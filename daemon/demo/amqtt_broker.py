"""amqtt as a process: `python -m planckd.daemon.demo.amqtt_broker HOST:PORT`."""

# mypy: disable-error-code="import-untyped, misc"

import asyncio
import sys
from contextlib import closing, suppress

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

_UP_TO_VERSION = 12  # bytes of a CONNECT packet, however long its length field is
_WRONG_VERSION = bytes([0x20, 2, 0, 1])  # CONNACK


class _Replayed(StreamReaderAdapter):
    def __init__(self, head: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._head = head

    async def read(self, n: int) -> bytes:
        head, self._head = self._head[:n], self._head[n:]
        return head + bytes(await super().read(n - len(head)))


class _Broker(Broker):
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Refuse version 5 at once. amqtt takes its properties for a length, and waits for ever for that many bytes."""
        with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
            head = await reader.readexactly(_UP_TO_VERSION)
            if b"MQTT\x05" in head:
                writer.write(_WRONG_VERSION)
            else:
                await self.external_connected(_Replayed(head, reader), StreamWriterAdapter(writer), listener_name)


async def _serve(address: str) -> None:
    configuration = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    broker = _Broker(configuration)
    await broker.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1]))
