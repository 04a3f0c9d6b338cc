"""A Sparkplug host application made of pysparkplug: PORT [HOST_ID]. It prints each message of the group `plant` as JSON.

Each line of its input is a command for the node `test`: a list of [NAME or ALIAS, DATATYPE, VALUE].
"""

import json
import sys

import pysparkplug as psp
from paho.mqtt import client as mqtt
from pysparkplug._protobuf import Payload

port, *host_id = sys.argv[1:]
started = psp.get_current_timestamp()
births: dict[str, psp.NBirth] = {}
client = mqtt.Client()


def state(online: bool) -> tuple[str, bytes, int, bool]:
    return f"spBv1.0/STATE/{host_id[0]}", psp.State(timestamp=started, online=online).encode(), 1, True


def subscribed(*_: object) -> None:
    if host_id:
        client.publish(*state(True))
    print(json.dumps({"verb": "ready"}), flush=True)


def show(_client: mqtt.Client, _data: None, raw: mqtt.MQTTMessage) -> None:
    _, _, verb, node = raw.topic.split("/")
    if verb == "NCMD":
        return
    payload = psp.Message.from_mqtt_message(raw, birth=births.get(node)).payload
    if isinstance(payload, psp.NBirth):
        births[node] = payload
    decoded = [payload.bd_seq_metric] if isinstance(payload, psp.NDeath) else payload.metrics
    # pysparkplug's own types leave properties out.
    wire = Payload.FromString(raw.payload)
    metrics = [
        {
            "name": metric.name,
            "alias": metric.alias,
            "type": metric.datatype.name,
            "value": metric.value,
            "time": metric.timestamp,
            "historical": metric.is_historical,
            "named": sent.HasField("name"),
            **{key: getattr(it, it.WhichOneof("value")) for key, it in zip(sent.properties.keys, sent.properties.values)},
        }
        for metric, sent in zip(decoded, wire.metrics)
    ]
    seq = wire.seq if wire.HasField("seq") else None
    print(json.dumps({"verb": verb, "node": node, "seq": seq, "qos": raw.qos, "metrics": metrics}), flush=True)


def metric(key: str | int, datatype: str, value: float | str) -> psp.Metric:
    name, alias = (key, None) if isinstance(key, str) else (None, key)
    return psp.Metric(timestamp=started, name=name, alias=alias, datatype=psp.DataType[datatype], value=value)


if host_id:
    client.will_set(*state(False))
client.on_connect = lambda *_: client.subscribe("spBv1.0/plant/#", 1)
client.on_subscribe, client.on_message = subscribed, show
client.reconnect_delay_set(1, 1)
client.connect("127.0.0.1", int(port))
client.loop_start()
for line in sys.stdin:
    command = psp.NCmd(timestamp=started, metrics=tuple(metric(*fields) for fields in json.loads(line)))
    client.publish("spBv1.0/plant/NCMD/test", command.encode(include_dtypes=True))
