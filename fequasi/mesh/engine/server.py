"""The script that the helper runs, which is the process in which Gmsh does its work.

The helper calls the jobs that its parent sends, one at a time. This is a plain script so that
neither the user's `__main__` nor all of fequasi has to be imported in it. helper.py is the other
end of the exchange, which runs over the helper's standard input and output:

1. The helper writes a line with GREETING and its process id.
2. The parent sends its `sys.path`, so that both import the same modules.
3. The parent sends a request (job, arguments), and the helper replies with (value, None) or with
   (None, exception). That is repeated until the parent closes the pipe.

All but the greeting are *messages*: a length in bytes, and then a pickle of that length.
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

# The start of the helper's first line. Whatever comes before it was printed as Python started.
GREETING = b"fequasi helper "
# The bytes in which a message states its length.
_HEADER_BYTES = 8
# The most bytes that one read asks for. A read allocates that many, however few have arrived.
_LARGEST_READ = 1 << 20


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message to an unbuffered pipe."""
    unsent = memoryview(len(message).to_bytes(_HEADER_BYTES, "big") + message)
    while unsent:
        bytes_written = pipe.write(unsent)
        unsent = unsent[bytes_written:]


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message. EOFError means that the other process has gone."""
    length = int.from_bytes(_read_exactly(pipe, _HEADER_BYTES), "big")
    return _read_exactly(pipe, length)


def _read_exactly(pipe: IO[bytes], size: int) -> bytes:
    """Read `size` bytes, which may arrive in several chunks. Raises EOFError if the pipe closes."""
    data = bytearray()
    while len(data) < size:
        chunk = pipe.read(min(size - len(data), _LARGEST_READ))
        if not chunk:
            raise EOFError
        data += chunk
    return bytes(data)


def _listen(pipe: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """Queue the parent's messages, and end the helper as soon as the pipe closes.

    The pipe closes however the parent ends, so no helper is left behind. This runs in a thread, and
    Gmsh's calls release the GIL, so it works in the middle of a job too.
    """
    try:
        while True:
            requests.put(receive(pipe))
    finally:
        os._exit(0)


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """The pipes from and to the parent, moved off the standard streams.

    Those streams then lead nowhere, so that nothing which Gmsh prints can get into a reply.
    """
    incoming = os.fdopen(os.dup(0), "rb", buffering=0)
    outgoing = os.fdopen(os.dup(1), "wb", buffering=0)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    return incoming, outgoing


def _prepare_imports(paths: list[str]) -> None:
    """Take the parent's `sys.path`, and register an empty module as the package fequasi.

    Jobs can then import fequasi's modules without running its `__init__`, which takes a second.
    """
    package_folder = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    sys.path[:] = [os.path.abspath(path) for path in paths if os.path.exists(path)]
    sys.modules["fequasi"] = package = types.ModuleType("fequasi")
    package.__path__ = [package_folder]
    os.chdir(os.path.abspath(os.sep))  # Windows cannot remove a folder that a process is in


def _reply(request: bytes) -> bytes:
    """Run one pickled request, and return the pickled pair (value, exception)."""
    try:
        job, arguments = pickle.loads(request)
        return pickle.dumps((job(*arguments), None))
    except Exception as error:
        # A pickle drops the traceback, which is wanted for any error that is not one of ours.
        if not type(error).__module__.startswith("fequasi"):
            error.add_note(f"In the Gmsh helper:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _serve() -> None:
    """Greet the parent, and answer its requests until `_listen` ends the process."""
    # Ctrl-C must end the process outright, as a size callback would swallow a KeyboardInterrupt.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is handled; leave no core file
    incoming, outgoing = _private_pipes()
    outgoing.write(b"\n%s%d\n" % (GREETING, os.getpid()))
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    _prepare_imports(pickle.loads(requests.get()))
    while True:
        send(outgoing, _reply(requests.get()))


if __name__ == "__main__":
    _serve()
