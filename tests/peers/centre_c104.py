"""A c104 control centre on loopback, which prints what an outstation answers.

Usage: centre_c104.py PORT. Run it with TZ=UTC.
c104 misses a confirmation that comes before it has begun to wait, so a relay holds each reply back.
It also gives a point one type, so a point is forgotten between its interrogated value and its events.
"""

import socket
import sys
import threading
import time
from collections.abc import Callable

import c104

REPLY_DELAY = 0.1


def relay(listener: socket.socket) -> None:
    def copy(source: socket.socket, sink: socket.socket, delay: float) -> None:
        while octets := source.recv(65536):
            time.sleep(delay)
            sink.sendall(octets)

    centre, _ = listener.accept()
    outstation = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
    threading.Thread(target=copy, args=(centre, outstation, 0), daemon=True).start()
    copy(outstation, centre, REPLY_DELAY)


def wait_until(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + 90
    while not holds():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def add_point(client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type) -> None:
    station.add_point(io_address=io_address, type=point_type)


def shown(address: int) -> object:
    value = station.get_point(address).value
    if isinstance(value, c104.NormalizedFloat):
        return float(value)
    if isinstance(value, c104.Int7 | c104.Int16):
        return int(value)
    if isinstance(value, c104.Byte32):
        return int.from_bytes(bytes(value), "little")
    return getattr(value, "name", value)


def command(address: int, point_type: c104.Type, value: object, mode: c104.CommandMode | None = None) -> bool:
    point = station.get_point(address) or station.add_point(io_address=address, type=point_type)
    point.command_mode = mode or c104.CommandMode.DIRECT
    point.value = value
    return point.transmit(cause=c104.Cot.ACTIVATION)


listener = socket.create_server(("127.0.0.1", 0))
threading.Thread(target=relay, args=(listener,), daemon=True).start()
client = c104.Client(tick_rate_ms=50)
client.on_new_point(add_point)
connection = client.add_connection(ip="127.0.0.1", port=listener.getsockname()[1], init=c104.Init.MUTED)
station = connection.add_station(common_address=1)
client.start()
wait_until(lambda: connection.state == c104.ConnectionState.OPEN_MUTED)
connection.unmute()
wait_until(lambda: connection.state == c104.ConnectionState.OPEN)
wait_until(lambda: station.get_point(1000))
station.remove_point(1000)

assert connection.interrogation(common_address=1) and connection.counter_interrogation(common_address=1)
wait_until(lambda: station.get_point(8) and shown(8))
for address in range(1, 9):
    print(address, station.get_point(address).type.name, shown(address))
count = sum(shown(address) == address for address in range(1000, 1100))
is_substituted = station.get_point(1000).quality == c104.Quality.Substituted
print(f"{count} points equal their address; 1000 is substituted: {is_substituted}")

for address in range(1, 9):
    station.remove_point(address)
print(
    "commands:",
    command(101, c104.Type.C_SC_NA_1, True),
    command(102, c104.Type.C_DC_TA_1, c104.Double.ON),
    command(103, c104.Type.C_RC_NA_1, c104.Step.HIGHER),
    command(104, c104.Type.C_SE_TA_1, c104.NormalizedFloat(0.5)),
    command(105, c104.Type.C_SE_NB_1, c104.Int16(-7)),
    command(106, c104.Type.C_SE_NC_1, 1.5),
    command(107, c104.Type.C_BO_NA_1, c104.Byte32(bytes([5, 0, 0, 0]))),
)
print("out of range:", command(106, c104.Type.C_SE_NC_1, 501.0))
print("unselected:", command(108, c104.Type.C_SC_NA_1, True))
print("selected:", command(108, c104.Type.C_SC_NA_1, True, c104.CommandMode.SELECT_AND_EXECUTE))
print("test:", connection.test(common_address=1))
print("events:", *map(shown, [1, 2, 4, 5, 6, 7]))
client.stop()
