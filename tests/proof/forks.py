"""Runs the real program in forks of a process that has already imported it, so that a start costs milliseconds."""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import suppress

from tests.processes import REPOSITORY, environment


class Forks:
    def __init__(self):
        self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._lock = threading.Lock()
        with theirs:
            command = [sys.executable, "-m", "tests.proof.forks", str(theirs.fileno())]
            self._parent = subprocess.Popen(command, cwd=REPOSITORY, env=environment(), pass_fds=[theirs.fileno()])

    def ask(self, request, descriptors=()):
        with self._lock:
            socket.send_fds(self._socket, [json.dumps(request).encode()], descriptors)
            return json.loads(self._socket.recv(100))

    def close(self):
        self._socket.close()
        self._parent.wait()


class Fork:
    """`artifact-mcp ARGUMENTS`, with pipes. Its id stays its own until `end`."""

    def __init__(self, forks, arguments, env):
        (their_input, to_them), (from_them, their_output) = os.pipe(), os.pipe()
        self._forks, self._log = forks, tempfile.TemporaryFile()  # noqa: SIM115 - closed by `end`
        self._pid = forks.ask({"arguments": arguments, "env": env}, [their_input, their_output, self._log.fileno()])
        os.close(their_input)
        os.close(their_output)
        self.stdin, self.stdout = os.fdopen(to_them, "wb"), os.fdopen(from_them, "rb")

    def kill(self):
        os.kill(self._pid, signal.SIGKILL)

    def end(self):
        """Returns its exit status, and what it logged."""
        self.kill()
        status = self._forks.ask({"wait": self._pid})
        with suppress(BrokenPipeError):
            self.stdin.close()
        with self.stdout, self._log:
            self._log.seek(0)
            return status, self._log.read().decode(errors="replace")


def _serve(channel):
    import artifact_mcp.rpc.stdio
    import artifact_mcp.tools.server.stdio  # noqa: F401
    from artifact_mcp import cli

    cli.program.list_commands(None)
    gc.freeze()
    while True:
        message, descriptors, *_ = socket.recv_fds(channel, 65536, 3)
        if not message:
            return
        request = json.loads(message)
        if "wait" in request:
            answer = os.waitstatus_to_exitcode(os.waitpid(request["wait"], 0)[1])
        elif (answer := os.fork()) == 0:
            channel.close()
            os._exit(_become(cli.main, request, descriptors))
        for descriptor in descriptors:
            os.close(descriptor)
        channel.send(json.dumps(answer).encode())


def _become(main, request, descriptors):
    for number, descriptor in enumerate(descriptors):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
    os.environ.update(request["env"])
    sys.argv[1:] = request["arguments"]
    try:
        main()
    except SystemExit as ending:
        return ending.code or 0
    except BaseException:
        traceback.print_exc()
    return 70


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
