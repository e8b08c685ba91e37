"""The worker's side of the pipe: `python -m waitbound.service.worker_process`."""

import ctypes
import gc
import os
import pickle
import signal
import struct
import sys
import time
from contextlib import suppress
from typing import IO, Any

SIZE = struct.Struct("!Q")
PIPE_BYTES = 2**20
_PR_SET_PDEATHSIG = 1
_QUICK_READING_SECONDS = 0.1
"""After longer, the parent must first poll, and may have to leave: its limits count one step."""


def frame(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return SIZE.pack(len(data)) + data


def main(parent: int) -> None:
    _end_with(parent)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _silence(0, 1)
    _widen(answers)
    settings, policy, time_limit = _receive(requests)
    if settings.worker_memory_mib and sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (settings.worker_memory_mib * 2**20,) * 2)
    from waitbound.service.desk import Desk, warm_up

    desk = Desk(settings, policy, time_limit)
    warm_up()
    gc.freeze()  # or each full collection walks all of CVXPY
    gc.set_threshold(20_000)
    # What a library or a site's adapter prints from here on could be about a patient.
    _silence(2)
    _send(answers, None)
    while True:
        request = _receive(requests)
        if isinstance(request, int):
            _send(answers, desk.do(request))
            continue
        (record, first_is_wanted), started = request, time.monotonic()
        contents = desk.open(record)
        quick = time.monotonic() - started < _QUICK_READING_SECONDS
        goes_ahead = first_is_wanted and quick and bool(contents.tasks)
        _send(answers, (contents, goes_ahead))
        if goes_ahead:
            _send(answers, desk.do(0))


def _send(answers: IO[bytes], answer: object) -> None:
    answers.write(frame(answer))
    answers.flush()


def _receive(requests: IO[bytes]) -> Any:
    if not (size := requests.read(SIZE.size)):
        sys.exit()
    return pickle.loads(requests.read(*SIZE.unpack(size)))


def _end_with(parent: int) -> None:
    """Only the kernel can end a solve that holds the GIL. Elsewhere, the closed pipe ends us."""
    # The parent decides what a signal to the whole service means: it finishes the day in hand.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            sys.exit()


def _widen(pipe: IO[bytes]) -> None:
    """A day's answer is more than the usual 64 KiB, so we would wait for the parent to read it."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def _silence(*descriptors: int) -> None:
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor)
    os.close(nowhere)


if __name__ == "__main__":
    main(int(sys.argv[1]))
