"""A c104 (lib60870) outstation on loopback, as a source of events for a benchmark.

Usage: events_c104.py PORT. It says when it listens. For each line of its input, a number of batches, it sends that many
ASDUs that are packed with time-tagged floats. It does not change their values, which Python would be slow at.
"""

import sys

import c104

FLOATS_IN_AN_ASDU = 16


def serve(port: int) -> None:
    server = c104.Server(ip="127.0.0.1", port=port)
    station = server.add_station(common_address=1)
    points = [station.add_point(io_address=2 * ioa + 1, type=c104.Type.M_ME_TF_1) for ioa in range(FLOATS_IN_AN_ASDU)]
    batch = c104.Batch(cause=c104.Cot.SPONTANEOUS, points=points)
    server.start()
    print("listening", flush=True)
    for line in sys.stdin:
        for _ in range(int(line)):
            server.transmit_batch(batch)
    server.stop()


serve(int(sys.argv[1]))
