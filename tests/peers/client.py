"""A pymodbus client on loopback: one JSON request a line in, one JSON reply a line out.

Usage: client.py PLACE, which is a TCP port or a serial port.
A request is [method, address, arguments], as in ["read_coils", 0, {"count": 2}].
It never reconnects, so a dropped connection shows as an error.
"""

import json
import sys

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

if sys.argv[1].isdigit():
    client = ModbusTcpClient("127.0.0.1", port=int(sys.argv[1]), retries=0, timeout=30)
else:
    client = ModbusSerialClient(sys.argv[1], baudrate=115200, retries=0, timeout=30)
client.connect()
connection = client.socket


def call(method: str, address: int, arguments: dict[str, object]) -> object:
    if method != "read_device_information":
        arguments["read_address" if method == "readwrite_registers" else "address"] = address
    try:
        reply = getattr(client, method)(**arguments)
    except (ModbusException, OSError) as error:
        return {"error": str(error)}
    if client.socket is not connection:
        return {"error": "the connection was lost"}
    if reply.isError():
        return {"exception": reply.exception_code}
    if method == "read_device_information":
        return {number: text.decode() for number, text in reply.information.items()}
    if not method.startswith("read"):
        return []
    return reply.registers or [int(bit) for bit in reply.bits[: arguments.get("count", 1)]]


for line in sys.stdin:
    print(json.dumps(call(*json.loads(line))), flush=True)
