"""A synthetic booking system on loopback. It misbehaves by a seed, and records what it held."""

import json
import random
import threading
import time
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Ris:
    """Times are seconds since 1970. `faults` is the share of moves that meet each kind of fault."""

    def __init__(self, seed, faults):
        self.seed, self.faults = seed, faults
        self.days = defaultdict(dict)
        """By date and resource, then by id: the start of each booking that stands."""
        self.history = defaultdict(list)
        """By booking: when it changed, its new start or None, and who changed it."""
        self.counts, self._tries, self._lock = Counter(), Counter(), threading.RLock()
        self._cancelled, self._verdicts = set(), {}
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self._server.handle_error = lambda *_: None  # its clients get killed
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def hold(self, key, booking, start, by="staff"):
        with self._lock:
            self.days[key][booking] = start
            if start is None:
                del self.days[key][booking]
            self.history[booking].append((time.time(), start, by))

    def change(self, key, rng):
        """Staff cancel, rebook elsewhere, retime or add a booking."""
        with self._lock:
            booking, start = rng.choice(sorted(self.days[key].items()))
            kind = rng.choice(["cancel", "leave", "retime", "add"])
            self.counts["changes by staff"] += 1
            if kind == "add":
                self.hold(key, f"{booking}+{self.counts['changes by staff']}", start + 300)
            elif kind == "retime" or len(self.days[key]) < 3:
                self.hold(key, booking, start + 600)
            else:
                self._cancelled |= {booking} if kind == "cancel" else set()
                self.hold(key, booking, None)

    def _read(self, date, known):
        with self._lock:
            days = {name: dict(held) for (on, name), held in self.days.items() if on == date}
            return {"days": days, "cancelled": list(self._cancelled.intersection(known))}

    def _move(self, id, date, resource, booking, old, new):
        """The verdict, or None for no answer."""
        with self._lock:
            key, self._tries[id] = (date, resource), self._tries[id] + 1
            fate = random.Random(f"{self.seed} {booking} {new} {self._tries[id]}")
            if fate.random() < self.faults:
                self.counts["requests lost"] += 1
                return None
            if id not in self._verdicts:
                if fate.random() < self.faults:
                    self.change(key, fate)
                refuses = random.Random(f"{self.seed} {booking}").random() < self.faults
                granted = not refuses and self.days[key].get(booking) == old
                if granted:
                    self.hold(key, booking, new, by="bridge")
                self._verdicts[id] = "granted" if granted else "refused"
                self.counts[f"moves {self._verdicts[id]}"] += 1
            if fate.random() < self.faults:
                self.counts["timeouts after acting"] += 1
                return None
            return self._verdicts[id]

    def _handler(self):
        ris = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                answer = (ris._move if self.path == "/move" else ris._read)(**asked)
                if answer is None:
                    return time.sleep(0.3)
                self.send_response(200)
                self.end_headers()
                return self.wfile.write(json.dumps(answer).encode())

            def log_message(self, *_):
                pass

        return Handler
