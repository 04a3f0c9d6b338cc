"""A hat-drivers control centre on loopback, which prints what an outstation answers.

Usage: centre_hat.py PORT
"""

import asyncio
import enum
import itertools
import sys
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from hat.drivers import iec104, net

HEAD = {"is_test": False, "originator_address": 3, "asdu_address": 1}
ACTIVATION = {"is_negative_confirm": False, "cause": iec104.CommandReqCause.ACTIVATION}
COMMANDS = {
    101: iec104.SingleCommand(iec104.SingleValue.ON, False, 0),
    102: iec104.DoubleCommand(iec104.DoubleValue.ON, False, 0),
    103: iec104.RegulatingCommand(iec104.RegulatingValue.HIGHER, False, 0),
    104: iec104.NormalizedCommand(iec104.NormalizedValue(0.5), False),
    105: iec104.ScaledCommand(iec104.ScaledValue(-7), False),
    106: iec104.FloatingCommand(iec104.FloatingValue(1.5), False),
    107: iec104.BitstringCommand(iec104.BitstringValue(bytes([5, 0, 0, 0]))),
}


def time_tag(age: timedelta = timedelta()) -> iec104.Time:
    return iec104.time_from_datetime(datetime.now(UTC) - age)


def command(address: int, what: iec104.Command, time: iec104.Time | None = None) -> iec104.Msg:
    return iec104.CommandMsg(**HEAD, **ACTIVATION, io_address=address, command=what, time=time)


def point(message: iec104.DataMsg) -> str:
    value = message.data.value
    value = value.name if isinstance(value, enum.Enum) else value.value
    value = round(value, 4) if isinstance(value, float) else value
    words = [f"{message.io_address}={value.hex() if isinstance(value, bytes | memoryview) else value}"]
    words += [flag for flag, is_set in message.data.quality._asdict().items() if is_set]
    if message.time:
        is_recent = abs(iec104.time_to_datetime(message.time) - datetime.now(UTC)) < timedelta(minutes=5)
        words.append("tagged" if is_recent and not message.time.invalid else "mistimed")
    return " ".join(words)


def heading(message: iec104.Msg) -> str:
    negative = " negative" if getattr(message, "is_negative_confirm", False) else ""
    return f"{type(message).__name__.removesuffix('Msg')} {message.cause.name}{negative}"


def describe(messages: list[iec104.Msg]) -> str:
    parts = []
    for title, group in itertools.groupby(messages, heading):
        points = [point(message) for message in group if isinstance(message, iec104.DataMsg)]
        special = [text for text in points if text != "{0}={0}.0".format(text.split("=")[0])]
        rest = [f"and {len(points) - len(special)} that equal their address"] if special != points else []
        parts.append(" ".join([title, *special, *rest]))
    return ", ".join(parts)


def is_over(messages: list[iec104.Msg]) -> bool:
    return heading(messages[-1]).endswith(("TERMINATION", "negative"))


async def main() -> None:
    connection = await iec104.connect(net.TcpAddress("127.0.0.1", int(sys.argv[1])))

    async def ask(request: iec104.Msg | None, until: Callable[[list[iec104.Msg]], bool] = is_over) -> list[iec104.Msg]:
        if request:
            await connection.send([request])
        replies: list[iec104.Msg] = []
        while not (replies and until(replies)):
            replies += await asyncio.wait_for(connection.receive(), 90)
        return replies

    async def operate(address: int, what: iec104.Command, time: iec104.Time | None) -> None:
        replies = await ask(command(address, what, time))
        causes = [heading(reply) for reply in replies if isinstance(reply, iec104.CommandMsg)]
        is_done = causes == ["Command ACTIVATION_CONFIRMATION", "Command ACTIVATION_TERMINATION"]
        events = [point(reply) for reply in replies if isinstance(reply, iec104.DataMsg)]
        print(f"{address}:", "done" if is_done else causes, *events)

    print("start:", describe(await ask(None, lambda replies: len(replies) == 2)))
    print("station:", describe(await ask(iec104.InterrogationMsg(**HEAD, **ACTIVATION, request=20))))
    counters = iec104.CounterInterrogationMsg(**HEAD, **ACTIVATION, request=5, freeze=iec104.FreezeCode.READ)
    print("counters:", describe(await ask(counters)))
    print("read:", describe(await ask(iec104.ReadMsg(**HEAD, io_address=6, cause=iec104.ReadReqCause.REQUEST), bool)))
    test = iec104.TestMsg(**HEAD, counter=7, time=time_tag(), cause=iec104.ActivationReqCause.ACTIVATION)
    print("test:", describe(await ask(test, bool)))
    for address, what in COMMANDS.items():
        await operate(address, what, time_tag() if address % 2 else None)
    switch_on = COMMANDS[101]
    print("unselected:", describe(await ask(command(108, switch_on))))
    print("select:", describe(await ask(command(108, switch_on._replace(select=True)), bool)))
    await operate(108, switch_on, None)
    switch_off = switch_on._replace(value=iec104.SingleValue.OFF)
    print("stale:", describe(await ask(command(101, switch_off, time_tag(timedelta(hours=1))))))
    print("unknown:", describe(await ask(command(999, switch_on))))
    await connection.async_close()


asyncio.run(main())
