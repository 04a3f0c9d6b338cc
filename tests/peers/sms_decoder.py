"""Prints, as a JSON list, what smspdudecoder reads in the PDUs that are its arguments."""

import json
import sys
from io import StringIO
from typing import Any

from smspdudecoder.fields import SMSSubmit


def decode(pdu: str) -> dict[str, Any]:
    stream = StringIO(pdu)
    sms = SMSSubmit.decode(stream)
    if stream.read() or "warning" in sms["user_data"]:
        raise ValueError(f"the length of {pdu} is wrong")
    recipient, header = sms["recipient"], sms["user_data"]["header"]
    return {
        "to": ("+" if recipient["toa"]["ton"] == "international" else "") + recipient["number"],
        "centre": sms["smsc"]["number"],
        "coding": sms["dcs"]["encoding"],
        "part": header["elements"][0]["data"] if header else None,
        "text": sms["user_data"]["data"],
    }


print(json.dumps([decode(pdu) for pdu in sys.argv[1:]]))
