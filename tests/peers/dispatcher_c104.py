"""A c104 control centre that prints each event as a line of JSON, and ends with its input.

Usage: dispatcher_c104.py PORT FROM_ADDRESS IOA:TYPE... Run it with TZ=UTC.
An input line is [IOA, "single" | "double" | "selected", VALUE] for a command, or the Unix time to set the clock to.
A relay gives it its address, and holds replies back during a command, since c104 misses a confirmation that comes early.
It also puts that time into the synchronisation, since c104 sends only this machine's.
"""

import json
import socket
import struct
import sys
import threading
import time

import c104

REPLY_DELAY = 0.15
CLOCK_SYNC = bytes([103, 1, 6])
commanding = threading.Event()
clock: list[int] = []


def say(**fields: object) -> None:
    sys.stdout.write(json.dumps(fields | {"arrived": time.time()}) + "\n")
    sys.stdout.flush()


def with_clock(octets: bytes) -> bytes:
    at = octets.find(CLOCK_SYNC)
    if at < 0 or not clock:
        return octets
    utc = time.gmtime(clock.pop())
    tag = struct.pack("<H5B", utc.tm_sec * 1000, utc.tm_min, utc.tm_hour, utc.tm_mday, utc.tm_mon, utc.tm_year % 100)
    return octets[: at + 9] + tag + octets[at + 16 :]


def relay(listener: socket.socket) -> None:
    def copy(source: socket.socket, sink: socket.socket, delay: float) -> None:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while octets := source.recv(65536):
            time.sleep(delay * commanding.is_set())
            sink.sendall(with_clock(octets))

    centre, _ = listener.accept()
    outstation = socket.create_connection(("127.0.0.1", int(sys.argv[1])), source_address=(sys.argv[2], 0))
    threading.Thread(target=copy, args=(centre, outstation, 0), daemon=True).start()
    copy(outstation, centre, REPLY_DELAY)


def wait_for(state: c104.ConnectionState) -> None:
    deadline = time.monotonic() + 90
    while connection.state != state:
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def report(point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage) -> c104.ResponseState:
    if message.cot == c104.Cot.SPONTANEOUS:
        value = int(point.value)
        say(ioa=point.io_address, value=value, good=point.quality.is_good(), stamp=point.recorded_at.timestamp())
    return c104.ResponseState.NONE


def command(address: int, kind: str, on: bool) -> bool:
    point_type = c104.Type.C_SC_NA_1 if kind == "single" else c104.Type.C_DC_NA_1
    point = station.get_point(address) or station.add_point(io_address=address, type=point_type)
    point.command_mode = c104.CommandMode.SELECT_AND_EXECUTE if kind == "selected" else c104.CommandMode.DIRECT
    point.value = on if kind == "single" else c104.Double.ON if on else c104.Double.OFF
    return point.transmit(cause=c104.Cot.ACTIVATION)


listener = socket.create_server(("127.0.0.1", 0))
threading.Thread(target=relay, args=(listener,), daemon=True).start()
client = c104.Client(tick_rate_ms=50, command_timeout_ms=30_000)
connection = client.add_connection(ip="127.0.0.1", port=listener.getsockname()[1], init=c104.Init.MUTED)
station = connection.add_station(common_address=1)
for wanted in sys.argv[3:]:
    address, name = wanted.split(":")
    station.add_point(io_address=int(address), type=getattr(c104.Type, name)).on_receive(report)
client.start()
wait_for(c104.ConnectionState.OPEN_MUTED)
connection.unmute()
wait_for(c104.ConnectionState.OPEN)
say(ready=True)
for line in sys.stdin:
    request = json.loads(line)
    commanding.set()
    if isinstance(request, int):
        clock.append(request)
        is_confirmed = connection.clock_sync(common_address=1)
    else:
        is_confirmed = command(*request)
    commanding.clear()
    say(confirmed=is_confirmed)
client.stop()
