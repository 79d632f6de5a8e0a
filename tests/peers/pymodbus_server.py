"""Serves the plain-200 map with pymodbus.

    pymodbus_server.py tcp              on a free loopback port
    pymodbus_server.py rtu+tcp          the same, with RTU frames
    pymodbus_server.py rtu | ascii      on a new pseudo-terminal

It prints "listening on TARGET" once it is ready.
"""

import asyncio
import os
import sys
import tty

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

POINTS = 200
UNIT = 1


def device() -> SimDevice:
    def bits(values: list[bool]) -> list[SimData]:
        return [SimData(0, values=values, datatype=DataType.BITS)]

    def registers(values: list[int]) -> list[SimData]:
        return [SimData(0, values=values, datatype=DataType.REGISTERS)]

    addresses = range(POINTS)
    coils = bits([False] * POINTS)
    contacts = bits([address % 3 == 0 for address in addresses])
    readings = registers([1000 + 7 * address for address in addresses])
    return SimDevice(UNIT, simdata=(coils, contacts, registers([0] * POINTS), readings))


def null_modem() -> tuple[str, str]:
    """Two pseudo-terminals, each of which receives what the other is sent."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    loop = asyncio.get_running_loop()
    for source, sink, end in ((near, far, near_end), (far, near, far_end)):
        tty.setraw(end)
        loop.add_reader(source, lambda a, b: os.write(b, os.read(a, 4096)), source, sink)
    return os.ttyname(near_end), os.ttyname(far_end)


async def serve(kind: str) -> None:
    framer = {"tcp": FramerType.SOCKET, "ascii": FramerType.ASCII}.get(kind, FramerType.RTU)
    if kind.endswith("tcp"):
        server = ModbusTcpServer(device(), address=("127.0.0.1", 0), framer=framer)
        await server.serve_forever(background=True)
        target = f"{kind}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    else:
        own, other = null_modem()
        server = ModbusSerialServer(
            device(), port=own, framer=framer, baudrate=19200, broadcast_enable=True, ignore_missing_devices=True
        )
        await server.serve_forever(background=True)
        target = f"{kind}://{other}?baud=19200&parity=none"
    print(f"listening on {target}", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
