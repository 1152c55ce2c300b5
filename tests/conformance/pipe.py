"""A client for `plait pipe` (see docs/command.md).

with Session(["target/release/plait", "pipe"]) as session:
    reply = session.send("MATCH p: Person WHERE p.name = $who RETURN p", {"who": "Ada"})
"""

from __future__ import annotations

import contextlib
import json
import os
import selectors
import signal
import subprocess
import tempfile
import time
from typing import Any, NoReturn, Self


class Crashed(Exception):
    """The process could not start, exited, broke the protocol or did not answer in time."""


class Session:
    """One `plait pipe` process, on the file `db` or else on a fresh temporary database."""

    def __init__(self, command: list[str], timeout: float = 20, db: str | os.PathLike[str] | None = None) -> None:
        self.timeout = timeout
        self._scratch = tempfile.TemporaryDirectory(prefix="plait-")
        self.db = os.path.join(self._scratch.name, "test.plait") if db is None else os.fspath(db)
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115 (it lives until `close`)
        self._unread = bytearray()
        self._closed = False
        try:
            # Its own process group, so that a kill also reaches Plait under a wrapper like `cargo run`.
            self.process = subprocess.Popen(
                [*command, self.db],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._stderr,
                bufsize=0,
                process_group=0,
            )
        except OSError as error:
            self._stderr.close()
            self._scratch.cleanup()
            raise Crashed(f"cannot start {command[0]}: {error}") from error
        assert self.process.stdin and self.process.stdout
        self._stdin = self.process.stdin
        self._stdout = self.process.stdout
        os.set_blocking(self._stdin.fileno(), False)

    def send(self, query: str, params: dict[str, Any] | None = None, language: str | None = None) -> dict[str, Any]:
        """Send one request and return its reply, which may be an error reply."""
        if self._closed:
            raise Crashed("the process has already ended")
        request = {"query": query, "params": params, "language": language}
        line = json.dumps({key: value for key, value in request.items() if value is not None})
        answer = self._exchange(line.encode() + b"\n")
        try:
            reply = json.loads(answer.decode())
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            self._crash(f"the reply is not a JSON object: {answer[:200]!r}")
        return reply

    def close(self) -> None:
        """End the input, wait for the process to exit and remove the temporary database."""
        if self._closed:
            return
        self._closed = True
        self._stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(self.timeout)
        self._kill()
        self._stdout.close()
        self._stderr.close()
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(self, request: bytes) -> bytes:
        """Write the request and read one line, both within the time-out."""
        deadline = time.monotonic() + self.timeout
        unsent = memoryview(request)
        answered = b"\n" in self._unread
        with selectors.PollSelector() as selector:
            selector.register(self._stdin, selectors.EVENT_WRITE)
            selector.register(self._stdout, selectors.EVENT_READ)
            while unsent or not answered:
                left = deadline - time.monotonic()
                if left <= 0:
                    self._crash(f"no reply within {self.timeout:g} s")
                for key, _ in selector.select(left):
                    if key.fileobj is self._stdout:
                        chunk = os.read(key.fd, 1 << 16)
                        if not chunk:
                            self._exited()
                        self._unread += chunk
                        answered = answered or b"\n" in chunk
                        continue
                    try:
                        unsent = unsent[os.write(key.fd, unsent) :]
                    except BrokenPipeError:
                        self._exited()
                    if not unsent:
                        selector.unregister(self._stdin)
        line, _, self._unread = self._unread.partition(b"\n")
        return bytes(line)

    def _exited(self) -> NoReturn:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self._crash(f"the process ended without a reply (exit status {self.process.returncode})")

    def _crash(self, reason: str) -> NoReturn:
        self._kill()
        self._stderr.seek(0)
        stderr = self._stderr.read()[-1000:].decode(errors="replace").strip()
        self.close()
        raise Crashed(f"{reason}; stderr: {stderr}" if stderr else reason)

    def _kill(self) -> None:
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
