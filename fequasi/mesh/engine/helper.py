"""Run Gmsh's jobs in a separate process, *the helper*, and watch it from the user's process.

Gmsh can crash or stall on a difficult geometry. It also has global state, and each start of it
changes PATH, the locale and the handlers of signals. In a process of its own it harms nothing of
the user's, and a crash or a stall becomes an exception, after which another attempt can be made.

A *job* is a function that can be pickled, as can its arguments and its value. `run` sends it to the
helper, and waits. One helper serves all jobs and threads in turn. It is started when it is first
needed, and is replaced after a crash, a stall or an interrupt. server.py is its script, and
describes the messages.

A job has *stalled* if it has used more processor time than it is allowed, or has stopped using any.
Neither test counts time in which the machine slept, or was busy with other work.
"""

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

# A job has stalled if it uses no processor time for this long.
IDLE_SECONDS = 10.0
# The processor time that is allowed to the smallest job, which takes about one second.
BASE_SECONDS = 30.0
# The time between two looks at the helper. On Windows, Ctrl-C can have to wait for this long.
_POLL_SECONDS = 0.1


class CrashError(MeshError):
    """The helper died during a job."""


class StallError(MeshError):
    """A job made no progress, and the helper was ended."""


class StartError(MeshError):
    """No helper can be started, so another attempt would be futile."""


class _Helper:
    """One running helper process, and the pipes to it."""

    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                # -P keeps the script's folder off sys.path, where its modules could hide others.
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
        self._requests = self._process.stdin
        self._replies = self._process.stdout
        self._watched = psutil.Process(self._process.pid)
        self._has_greeted = False
        self._last_printed_line = (
            b""  # before the greeting; it may say why the helper did not start
        )

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running."""
        return self._process.poll() is None

    def ask(self, request: bytes, allowed_seconds: float) -> bytes:
        """Send one request, and return the reply, unless the job stalls or the helper dies.

        A write or a read may never return. So a second thread does both, while this one watches
        the helper's processor time.
        """
        replies: list[bytes] = []
        exchange = threading.Thread(target=self._exchange, args=(request, replies), daemon=True)
        start_time = latest_time = self._processor_time()
        idle_seconds = 0.0
        exchange.start()
        exchange.join(_POLL_SECONDS)
        while exchange.is_alive():
            previous_time = latest_time
            latest_time = self._processor_time()
            is_idle = latest_time == previous_time and not self._waits_for_disk()
            idle_seconds = idle_seconds + _POLL_SECONDS if is_idle else 0.0
            if idle_seconds > IDLE_SECONDS or latest_time - start_time > allowed_seconds:
                limit = IDLE_SECONDS if idle_seconds > IDLE_SECONDS else allowed_seconds
                raise StallError(f"Gmsh stalled, and was stopped after {limit:.0f} s")
            exchange.join(_POLL_SECONDS)
        if not replies:
            raise self._cause_of_death()
        return replies[0]

    def _exchange(self, request: bytes, replies: list[bytes]) -> None:
        """Send a request, and append its reply to `replies`. If the helper dies, append nothing."""
        if sys.platform != "win32":  # some programs make a broken pipe fatal
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        with suppress(OSError, EOFError, ValueError, psutil.Error):
            if not self._has_greeted:
                self._greet()
            server.send(self._requests, request)
            replies.append(server.receive(self._replies))

    def _greet(self) -> None:
        """Wait for a new helper's greeting, and answer it with this process's `sys.path`."""
        while not (line := self._replies.readline()).startswith(server.GREETING):
            if not line:
                raise EOFError
            self._last_printed_line = line.strip() or self._last_printed_line
        # In a virtual environment on Windows, the process that we started is only a launcher.
        self._watched = psutil.Process(int(line.removeprefix(server.GREETING)))
        self._has_greeted = True
        paths = [path for path in sys.path if isinstance(path, str)]
        server.send(self._requests, pickle.dumps(paths))

    def _processor_time(self) -> float:
        """The seconds of user and system time that the helper has used, or 0 if it has gone."""
        try:
            return float(sum(self._watched.cpu_times()[:2]))
        except psutil.Error:
            return 0.0

    def _waits_for_disk(self) -> bool:
        """Whether the helper waits for a disk, as when it first loads Gmsh from a file server."""
        try:
            return bool(self._watched.status() == psutil.STATUS_DISK_SLEEP)
        except psutil.Error:
            return False

    def _cause_of_death(self) -> BaseException:
        """The exception to raise for a helper that has ended without a reply."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(IDLE_SECONDS)
        status = self._process.returncode or 0  # if negative, the signal that ended it
        ctrl_c_interrupts = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if status == -signal.SIGINT and ctrl_c_interrupts:
            # Python raises this in the main thread alone, and the job may be another thread's.
            return KeyboardInterrupt()
        cause = signal.strsignal(-status) if status < 0 else f"status {status}"
        if not self._has_greeted and status >= 0:
            printed = self._last_printed_line.decode(errors="replace")
            return StartError(
                f"Gmsh runs in a helper process, but '{sys.executable}' (sys.executable) ended at "
                f"its start: {printed or cause}"
            )
        return CrashError(f"Gmsh crashed: {cause}")

    def end(self) -> None:
        """Kill the process, and close the pipes."""
        with suppress(psutil.Error):
            self._watched.kill()
        self._process.kill()
        self._process.wait()
        self.close_pipes()

    def close_pipes(self) -> None:
        """Close this process's ends of the pipes, without killing the helper."""
        self._requests.close()
        self._replies.close()
        self._process.poll()  # in a fork, this tells Popen that the process is not its child


# This process's helper, once it has been started.
_helper: _Helper | None = None
# Held during a job, so that threads take turns.
_lock = threading.Lock()


def run(job: Callable[..., Result], *arguments: object, seconds: float = 0.0) -> Result:
    """The value of job(*arguments) in the helper, which is started if there is none.

    seconds: the processor time that the job is allowed, beyond BASE_SECONDS.

    An exception in the job is raised here. After a crash, the job is run once more unchanged, so
    that a helper which is killed from outside changes no mesh.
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


def _ask(request: bytes, allowed_seconds: float) -> bytes:
    """The helper's reply to a request. A helper is started if need be, and ended on any failure."""
    global _helper
    try:
        if _helper is None or not _helper.is_alive:
            stop()
            _helper = _Helper()
        return _helper.ask(request, allowed_seconds)
    except BaseException:  # Ctrl-C too: the next job must not get this one's reply
        stop()
        raise


@atexit.register
def stop() -> None:
    """End the helper, if there is one."""
    global _helper
    ending = _helper
    _helper = None
    if ending:
        ending.end()


def _after_fork() -> None:
    """Make a forked process forget its parent's helper, so that it will start one of its own.

    The fork's copies of the pipes are closed, as they would keep that helper alive after its
    parent. The lock is replaced, as another thread may have held it at the moment of the fork.
    """
    global _helper, _lock
    inherited = _helper
    _helper = None
    _lock = threading.Lock()
    if inherited:
        inherited.close_pipes()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
