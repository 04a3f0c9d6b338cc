"""A pymodbus device on loopback. It prints its port, then each connection and write, and ends with its input.

Usage: device.py PORT, where 0 picks a free one. Each table has the addresses 0 to 199.
"""

import asyncio
import sys

from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

SIZE = 200
WRITES = {5, 6, 15, 16, 22}


def report(sending: bool, pdu: ModbusPDU) -> ModbusPDU:
    if not sending and pdu.function_code in WRITES:
        values = [int(value) for value in pdu.bits or pdu.registers]
        print("write", pdu.function_code, pdu.address, *values, flush=True)
    return pdu


def report_connection(is_connected: bool) -> None:
    print("connected" if is_connected else "closed", flush=True)


async def serve(port: int) -> None:
    def bits() -> list[SimData]:
        return [SimData(0, values=[False] * SIZE, datatype=DataType.BITS)]

    def registers() -> list[SimData]:
        return [SimData(0, values=[0] * SIZE, datatype=DataType.REGISTERS)]

    device = SimDevice(1, simdata=(bits(), bits(), registers(), registers()))
    server = ModbusTcpServer(device, address=("127.0.0.1", port), trace_pdu=report, trace_connect=report_connection)
    await server.serve_forever(background=True)
    print("port", server.transport.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await server.shutdown()


asyncio.run(serve(int(sys.argv[1])))
