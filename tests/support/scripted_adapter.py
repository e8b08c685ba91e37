"""A site's adapter that misbehaves as each day's `script` says, while that day is planned."""

import ctypes
import json
import os
import sys
import time
from pathlib import Path

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import Day
from waitbound.booking.plan import Document

CONTENT_TYPE = "application/x-scripted"


class ScriptedAdapter:
    content_types = (CONTENT_TYPE,)

    def detect(self, data):
        return False

    def read(self, data, policy):
        days = json.loads(data)
        if days == "crash":
            os._exit(70)
        sources = (SourceDay(Day(**day), CONTENT_TYPE, json.dumps(day).encode()) for day in days)
        return Reading(days=tuple(sources))

    def reply(self, planned, policy):
        [(source, _)] = planned
        script = json.loads(source.payload).get("script", {})
        if "attempts" in script:
            with Path(script["attempts"]).open("a") as attempts:
                print(os.getpid(), file=attempts)
        while "gate" in script and not Path(script["gate"]).exists():
            ctypes.PyDLL(None).usleep(20_000)  # holds the GIL, as SCIP does
        time.sleep(script.get("sleep", 0))
        if script.get("crash"):
            os._exit(70)
        if script.get("leak"):
            print(source.day, flush=True)
            print(source.day, file=sys.stderr, flush=True)
            raise ValueError(source.day)
        bytearray(script.get("allocate", 0))
        return Document(content_type="text/plain", body="x" * script.get("reply_bytes", 1))
