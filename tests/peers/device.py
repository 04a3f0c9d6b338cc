"""A pymodbus device on loopback. It prints its port, then each connection and write, and ends with its input.

Usage: device.py PLACE [FRAMER]. PLACE is a TCP port, where 0 picks a free one, or a serial port. FRAMER is `socket` or
`rtu`. It is unit 1, and each table has the addresses 0 to 199. All are 0, but for register 199, which is 0x8003.
"""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

SIZE = 200
WRITES = {5, 6, 15, 16, 22, 23}


def report(sending: bool, pdu: ModbusPDU) -> ModbusPDU:
    if not sending and pdu.function_code in WRITES:
        values = [int(value) for value in pdu.bits or pdu.registers]
        print("write", pdu.function_code, pdu.address, *values, flush=True)
    return pdu


def report_connection(is_connected: bool) -> None:
    print("connected" if is_connected else "closed", flush=True)


async def serve(place: str, framer: str = "socket") -> None:
    def bits() -> list[SimData]:
        return [SimData(0, values=[False] * SIZE, datatype=DataType.BITS)]

    def registers() -> list[SimData]:
        return [SimData(0, values=[0] * (SIZE - 1) + [0x8003], datatype=DataType.REGISTERS)]

    device = SimDevice(1, simdata=(bits(), bits(), registers(), registers()))
    options = {"framer": FramerType(framer), "trace_pdu": report, "trace_connect": report_connection}
    if place.isdigit():
        server = ModbusTcpServer(device, address=("127.0.0.1", int(place)), **options)
    else:
        server = ModbusSerialServer(device, port=place, baudrate=115200, **options)
    await server.serve_forever(background=True)
    print("port", server.transport.sockets[0].getsockname()[1] if place.isdigit() else place, flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await server.shutdown()


asyncio.run(serve(*sys.argv[1:]))
