"""The helper process: run as a script, it calls the jobs that arrive on its standard input.

It is a script so that neither the caller's `__main__` nor all of fequasi is imported here. A
message is its length, then a pickle. The first holds the caller's `sys.path`.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import types
from typing import IO

GREETING = b"fequasi helper "  # with its process id; anything before it is start-up noise
_LENGTH = 8  # bytes
_MOST_AT_ONCE = 1 << 20  # bytes; a read takes a buffer of the size that it asks for


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message to an unbuffered pipe."""
    rest = memoryview(len(message).to_bytes(_LENGTH, "big") + message)
    while rest:
        rest = rest[pipe.write(rest) :]


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message. EOFError means that the other process has gone."""
    return _exactly(pipe, int.from_bytes(_exactly(pipe, _LENGTH), "big"))


def _exactly(pipe: IO[bytes], size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        if not (part := pipe.read(min(size - len(data), _MOST_AT_ONCE))):
            raise EOFError
        data += part
    return bytes(data)


def _listen(pipe: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """However the parent ends, the pipe closes. Gmsh's calls release the GIL, so this sees it."""
    try:
        while True:
            requests.put(receive(pipe))
    finally:
        os._exit(0)


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take over the standard streams, so that nothing which Gmsh prints gets into a reply."""
    pipes = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    return pipes


def _bare_package(paths: list[str]) -> None:
    """Let jobs import fequasi's modules without running its `__init__`, which takes a second."""
    folder = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    sys.path[:] = [os.path.abspath(path) for path in paths if os.path.exists(path)]
    sys.modules["fequasi"] = package = types.ModuleType("fequasi")
    package.__path__ = [folder]
    os.chdir(os.path.abspath(os.sep))  # Windows cannot remove a folder that a process is in


def _reply(request: bytes) -> bytes:
    try:
        job, arguments = pickle.loads(request)
        return pickle.dumps((job(*arguments), None))
    except Exception as error:
        if not type(error).__module__.startswith("fequasi"):
            error.add_note(f"In the Gmsh helper:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _serve() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a size callback would swallow an exception
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is handled; leave no core file
    incoming, outgoing = _private_pipes()
    outgoing.write(b"\n%s%d\n" % (GREETING, os.getpid()))
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    _bare_package(pickle.loads(requests.get()))
    while True:
        send(outgoing, _reply(requests.get()))


if __name__ == "__main__":
    _serve()
