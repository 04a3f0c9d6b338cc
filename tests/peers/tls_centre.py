"""A hat-drivers control centre that interrogates station 1 on loopback once, through Python's ssl.

Usage: tls_centre.py PORT VERSION AUTHORITY [CERTIFICATE KEY], with the version TLSv1_2 or TLSv1_3. It prints each
point, or `refused`.
"""

import asyncio
import ssl
import sys

from hat.drivers import iec104, net


async def interrogate(port: int, version: str, authority: str, identity: list[str]) -> None:
    context = ssl.create_default_context(cafile=authority)
    context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
    if identity:
        context.load_cert_chain(*identity)
    connection = await iec104.connect(net.TcpAddress("127.0.0.1", port), ssl=context)
    await connection.send([iec104.InterrogationMsg(False, 0, 1, 20, False, iec104.CommandReqCause.ACTIVATION)])
    while True:
        for message in await connection.receive():
            if message.cause == iec104.DataResCause.INTERROGATED_STATION:
                print(message.io_address, message.data.value.value)
            elif message.cause == iec104.CommandResCause.ACTIVATION_TERMINATION:
                return await connection.async_close()


try:
    asyncio.run(interrogate(int(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4:]))
except OSError:
    print("refused")
