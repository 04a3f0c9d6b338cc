"""A hat-drivers outstation on loopback. It prints what it is asked, and ends with its input.

Usage: outstation_hat.py PORT [CERTIFICATE KEY AUTHORITY]

Station 1 has the points 1 to 8, one of each kind, and station 2 has point 1. Commands to 120 are refused, those to
121 get no answer, and all others are taken. An input line is a JSON list of events [IOA, VALUE, TIME, FLAG] for
points 1 and 7, or `"restart"` for an end of initialisation.
"""

import asyncio
import json
import ssl
import sys
from datetime import UTC, datetime
from enum import Enum

from hat.drivers import iec104, net

REFUSING, SILENT = 120, 121
Reply = iec104.CommandResCause


def flags(flag: str = "", *more: str) -> list[bool]:
    return [flag == name for name in ("invalid", "stale", "forced", "blocked", *more)]


def reading(ioa: int, value: float, flag: str = "") -> iec104.Data:
    if ioa == 1:
        return iec104.SingleData(iec104.SingleValue(int(value)), iec104.IndicationQuality(*flags(flag)))
    return iec104.FloatingData(iec104.FloatingValue(value), iec104.MeasurementQuality(*flags(flag, "out-of-range")))


GOOD = iec104.MeasurementQuality(*flags("", "out-of-range"))
STATIONS = {
    1: {
        1: reading(1, True),
        2: iec104.DoubleData(iec104.DoubleValue.ON, iec104.IndicationQuality(*flags())),
        3: iec104.StepPositionData(iec104.StepPositionValue(-5, False), GOOD),
        4: iec104.BitstringData(iec104.BitstringValue((0x12345678).to_bytes(4, "little")), GOOD),
        5: iec104.NormalizedData(iec104.NormalizedValue(0.5), GOOD),
        6: iec104.ScaledData(iec104.ScaledValue(-1234), GOOD),
        7: reading(7, 0.1),
    },
    2: {1: reading(1, False)},
}
COUNTER = iec104.BinaryCounterData(iec104.BinaryCounterValue(99999), iec104.CounterQuality(False, False, False, 0))
connections: list[iec104.Connection] = []


def say(*words: object) -> None:
    print(*words, flush=True)


def data(station: int, ioa: int, value: iec104.Data, cause: str, time: iec104.Time | None = None) -> iec104.Msg:
    return iec104.DataMsg(False, 0, station, ioa, value, time, iec104.DataResCause[cause])


def around(request: iec104.Msg, replies: list[iec104.Msg]) -> list[iec104.Msg]:
    confirmation = request._replace(cause=Reply.ACTIVATION_CONFIRMATION)
    return [confirmation, *replies, request._replace(cause=Reply.ACTIVATION_TERMINATION)]


def obey(request: iec104.CommandMsg) -> list[iec104.Msg]:
    value, is_select = request.command.value.value, getattr(request.command, "select", False)
    number = int.from_bytes(value, "little") if isinstance(value, bytes | memoryview) else value
    if isinstance(request.command.value, Enum) and request.command.qualifier:
        say("qualifier", request.command.qualifier)
    if request.time:
        say("tagged", request.io_address)
    say("select" if is_select else "execute", request.io_address, f"{number:.4g}")
    if request.io_address == SILENT:
        return []
    if is_select or request.io_address == REFUSING:
        is_refused = request.io_address == REFUSING
        return [request._replace(cause=Reply.ACTIVATION_CONFIRMATION, is_negative_confirm=is_refused)]
    return around(request, [])


def answer(request: iec104.Msg) -> list[iec104.Msg]:
    station = request.asdu_address
    if isinstance(request, iec104.ClockSyncMsg):
        say("clock", int(iec104.time_to_datetime(request.time).timestamp()))
        return [request._replace(cause=iec104.ClockSyncResCause.ACTIVATION_CONFIRMATION)]
    if station not in STATIONS:
        # No negative bit and no broadcast, as with some real stations.
        return [request._replace(cause=Reply.UNKNOWN_ASDU_ADDRESS)]
    if isinstance(request, iec104.InterrogationMsg):
        say("interrogation", station)
        return around(request, [data(station, *point, "INTERROGATED_STATION") for point in STATIONS[station].items()])
    if isinstance(request, iec104.CounterInterrogationMsg):
        return around(request, [data(1, 8, COUNTER, "INTERROGATED_COUNTER")] if station == 1 else [])
    return obey(request)


async def talk(connection: iec104.Connection) -> None:
    say("connected")
    connections.append(connection)
    try:
        while True:
            for request in await connection.receive():
                for reply in answer(request):
                    await connection.send([reply])
    except ConnectionError:
        connections.remove(connection)


def event(ioa: int, value: float, time: str, flag: str) -> iec104.Msg:
    STATIONS[1][ioa] = reading(ioa, value, flag)
    tag = iec104.time_from_datetime(datetime.fromisoformat(time).astimezone(UTC))
    return data(1, ioa, STATIONS[1][ioa], "SPONTANEOUS", tag)


def security(certificate: str, key: str, authority: str) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority)
    context.load_cert_chain(certificate, key)
    context.verify_mode = ssl.CERT_REQUIRED
    return context


async def serve(port: int, files: list[str]) -> None:
    address = net.TcpAddress("127.0.0.1", port)
    server = await iec104.listen(talk, address, ssl=security(*files) if files else None)
    say("listening")
    while line := await asyncio.to_thread(sys.stdin.readline):
        order = json.loads(line)
        restart = iec104.InitializationMsg(False, 0, 1, False, iec104.InitializationResCause.LOCAL_POWER)
        messages = [restart] if order == "restart" else [event(*each) for each in order]
        for connection in [connection for connection in connections if connection.is_enabled]:
            await connection.send(messages)
    await server.async_close()


asyncio.run(serve(int(sys.argv[1]), sys.argv[2:]))
