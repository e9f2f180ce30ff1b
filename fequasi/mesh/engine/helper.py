"""Run Gmsh's jobs in one helper process, where a crash or a stall harms nothing of the caller's."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil

from ...support.errors import MeshError
from ...support.machine.threads import ONE_THREAD
from ...support.progress import step
from . import server

Result = TypeVar("Result")

# A job has stalled if it uses no processor time for IDLE_SECONDS, or more of it than it is allowed.
# Neither counts time in which the machine slept or was busy with other work.
IDLE_SECONDS = 10.0
BASE_SECONDS = 30.0  # allowed to the smallest job, which takes about one
_POLL = 0.1  # seconds; also how long Ctrl-C can wait on Windows


class CrashError(MeshError):
    """The helper died during a job."""


class StallError(MeshError):
    """A job made no progress, and the helper was ended."""


class StartError(MeshError):
    """No helper can be started, so another attempt would be futile."""


class _Helper:
    """One process, and the pipes to it."""

    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable or "", "-P", server.__file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | ONE_THREAD,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise StartError(
                f"Gmsh runs in a helper process, but '{sys.executable}' (sys.executable) could "
                f"not be started: {error.strerror or error}"
            ) from None
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._watched = psutil.Process(self._process.pid)
        self._greeted, self._noise = False, b""

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: bytes, seconds: float) -> bytes:
        """The reply. A thread does the reading and writing, either of which may never return."""
        replies: list[bytes] = []
        talk = threading.Thread(target=self._exchange, args=(request, replies), daemon=True)
        start = used = self._processor_time()
        idle = 0.0
        talk.start()
        talk.join(_POLL)
        while talk.is_alive():
            before, used = used, self._processor_time()
            idle = idle + _POLL if used == before and not self._waits_for_disk() else 0.0
            if idle > IDLE_SECONDS or used - start > seconds:
                spent = IDLE_SECONDS if idle > IDLE_SECONDS else seconds
                raise StallError(f"Gmsh stalled, and was stopped after {spent:.0f} s")
            talk.join(_POLL)
        if not replies:
            raise self._cause_of_death()
        return replies[0]

    def _exchange(self, request: bytes, replies: list[bytes]) -> None:
        if sys.platform != "win32":  # some programs make a broken pipe fatal
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        with suppress(OSError, EOFError, ValueError, psutil.Error):
            if not self._greeted:
                self._greet()
            server.send(self._requests, request)
            replies.append(server.receive(self._replies))

    def _greet(self) -> None:
        while not (line := self._replies.readline()).startswith(server.GREETING):
            if not line:
                raise EOFError
            self._noise = line.strip() or self._noise
        # In a virtual environment on Windows, the process that we started is only a launcher.
        self._watched = psutil.Process(int(line.removeprefix(server.GREETING)))
        self._greeted = True
        server.send(self._requests, pickle.dumps([p for p in sys.path if isinstance(p, str)]))

    def _processor_time(self) -> float:
        try:
            return float(sum(self._watched.cpu_times()[:2]))
        except psutil.Error:
            return 0.0

    def _waits_for_disk(self) -> bool:
        """As when Gmsh's library is first loaded from a cluster's file server."""
        try:
            return bool(self._watched.status() == psutil.STATUS_DISK_SLEEP)
        except psutil.Error:
            return False

    def _cause_of_death(self) -> BaseException:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(IDLE_SECONDS)
        status = self._process.returncode or 0
        if (
            status == -signal.SIGINT
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ):
            return KeyboardInterrupt()  # Python itself tells the main thread alone
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        if not self._greeted and status >= 0:
            return StartError(
                f"Gmsh runs in a helper process, but '{sys.executable}' (sys.executable) ended at "
                f"its start: {self._noise.decode(errors='replace') or how}"
            )
        return CrashError(f"Gmsh crashed: {how}")

    def end(self) -> None:
        with suppress(psutil.Error):
            self._watched.kill()
        self._process.kill()
        self._process.wait()
        self.let_go()

    def let_go(self) -> None:
        self._requests.close()
        self._replies.close()
        self._process.poll()  # in a fork, this tells Popen that the process is not its child


_helper: _Helper | None = None
_lock = threading.Lock()


def run(job: Callable[..., Result], *arguments: object, seconds: float = 0.0) -> Result:
    """The value of job(*arguments) in the helper, which is started if there is none.

    `seconds` is the processor time that the job is allowed, beyond BASE_SECONDS. After a crash it
    is run once more as it is, so that a helper which is killed from outside changes no mesh.
    """
    request = pickle.dumps((job, arguments))
    with step(), _lock:
        try:
            reply = _ask(request, BASE_SECONDS + seconds)
        except CrashError:
            reply = _ask(request, BASE_SECONDS + seconds)
    value, error = pickle.loads(reply)
    if error is not None:
        raise error
    return value


def _ask(request: bytes, seconds: float) -> bytes:
    global _helper
    try:
        if _helper is None or not _helper.alive:
            stop()
            _helper = _Helper()
        return _helper.ask(request, seconds)
    except BaseException:  # Ctrl-C too: the next job must not get this one's reply
        stop()
        raise


@atexit.register
def stop() -> None:
    """End the helper, if there is one."""
    global _helper
    ending, _helper = _helper, None
    if ending:
        ending.end()


def _after_fork() -> None:
    """A fork starts its own helper. Its copies of the pipes would keep the parent's alive."""
    global _helper, _lock
    inherited, _helper, _lock = _helper, None, threading.Lock()
    if inherited:
        inherited.let_go()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
