"""A c104 (lib60870) outstation on loopback, with the points, input and output of outstation_hat.py.

Usage: outstation_c104.py PORT [CERTIFICATE KEY AUTHORITY]

Commands 101 to 107 are one of each kind, 111 must be selected, and 120 is refused.
"""

import json
import sys
from datetime import datetime

import c104

REFUSING = 120
FLAGS = {"": c104.Quality(), "invalid": c104.Quality.Invalid, "stale": c104.Quality.NonTopical}
FLAGS |= {"forced": c104.Quality.Substituted, "blocked": c104.Quality.Blocked, "out-of-range": c104.Quality.Overflow}
POINTS = {
    1: (c104.Type.M_SP_TB_1, True),
    2: (c104.Type.M_DP_NA_1, c104.Double.ON),
    3: (c104.Type.M_ST_NA_1, c104.Int7(-5)),
    4: (c104.Type.M_BO_NA_1, c104.Byte32((0x12345678).to_bytes(4, "little"))),
    5: (c104.Type.M_ME_NA_1, c104.NormalizedFloat(0.5)),
    6: (c104.Type.M_ME_NB_1, c104.Int16(-1234)),
    7: (c104.Type.M_ME_TF_1, 0.1),
    8: (c104.Type.M_IT_NA_1, 99999),
}
COMMANDS = {
    101: c104.Type.C_SC_NA_1,
    102: c104.Type.C_DC_NA_1,
    103: c104.Type.C_RC_NA_1,
    104: c104.Type.C_BO_NA_1,
    105: c104.Type.C_SE_NA_1,
    106: c104.Type.C_SE_NB_1,
    107: c104.Type.C_SE_NC_1,
    111: c104.Type.C_SC_NA_1,
    REFUSING: c104.Type.C_SC_NA_1,
}


def say(*words: object) -> None:
    sys.stdout.write(" ".join(map(str, words)) + "\n")
    sys.stdout.flush()


def obey(point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage) -> c104.ResponseState:
    value = point.value
    number = int.from_bytes(bytes(value), "little") if isinstance(value, c104.Byte32) else float(value)
    say("execute", point.io_address, f"{number:g}")
    return c104.ResponseState.FAILURE if point.io_address == REFUSING else c104.ResponseState.SUCCESS


def set_clock(server: c104.Server, ip: str, date_time: datetime) -> c104.ResponseState:
    say("clock", int(date_time.timestamp()))
    return c104.ResponseState.SUCCESS


def security(certificate: str, key: str, authority: str) -> c104.TransportSecurity:
    settings = c104.TransportSecurity(validate=True, only_known=False)
    settings.set_certificate(cert=certificate, key=key)
    settings.set_ca_certificate(cert=authority)
    return settings


def serve(port: int, files: list[str]) -> None:
    server = c104.Server(ip="127.0.0.1", port=port, transport_security=security(*files) if files else None)
    server.on_clock_sync(set_clock)
    station = server.add_station(common_address=1)
    for ioa, (kind, value) in POINTS.items():
        station.add_point(io_address=ioa, type=kind).value = value
    for ioa, kind in COMMANDS.items():
        mode = c104.CommandMode.SELECT_AND_EXECUTE if ioa == 111 else c104.CommandMode.DIRECT
        station.add_point(io_address=ioa, type=kind, command_mode=mode).on_receive(obey)
    server.add_station(common_address=2).add_point(io_address=1, type=c104.Type.M_SP_NA_1).value = False
    server.start()
    say("listening")
    for line in sys.stdin:
        for ioa, value, time, flag in json.loads(line):
            point, info = station.get_point(io_address=ioa), c104.SingleInfo if ioa == 1 else c104.ShortInfo
            point.info = info(value, FLAGS[flag], datetime.fromisoformat(time).replace(tzinfo=None))
            point.transmit(cause=c104.Cot.SPONTANEOUS)
    server.stop()


serve(int(sys.argv[1]), sys.argv[2:])
