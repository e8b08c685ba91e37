"""The worker's side of the pipe: `python -m waitbound.service.worker_process`."""

import ctypes
import os
import pickle
import signal
import struct
import sys
from typing import IO, Any

SIZE = struct.Struct("!Q")
_PR_SET_PDEATHSIG = 1


def frame(message: object) -> bytes:
    """A message as it goes through the pipe: its size, then its pickle."""
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return SIZE.pack(len(data)) + data


def main(parent: int) -> None:
    """Answer the requests of the process with this id: a record to open, or a task to run."""
    _end_with(parent)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _silence(0, 1)
    settings, policy, time_limit = _receive(requests)
    if settings.worker_memory_mib and sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (settings.worker_memory_mib * 2**20,) * 2)
    from waitbound.service.handler import RecordHandler, warm_up

    handler = RecordHandler(settings, policy, time_limit)
    warm_up()
    # What a library or a site's adapter prints from here on could be about a patient.
    _silence(2)
    _send(answers, None)
    while True:
        request = _receive(requests)
        _send(answers, handler.run(request) if isinstance(request, int) else handler.open(request))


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


def _silence(*descriptors: int) -> None:
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor)
    os.close(nowhere)


if __name__ == "__main__":
    main(int(sys.argv[1]))
