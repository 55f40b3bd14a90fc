"""A client that keeps losing its server to SIGKILL, and holds the store to everything that it was told."""

import json
import random
import signal
import tarfile
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from artifact_mcp import Filter, ReadOptions, Settings, Store
from tests import documents
from tests.formats.record import HERE
from tests.processes import eventually
from tests.proof.doors import Killed, McpDoor, RpcDoor
from tests.proof.forks import Fork

_QUICK = ("put", "version", "register", "upload", "delete", "purge", "gc", "edit", "sync", "migrate")
OPERATIONS = ("ocr", *_QUICK * 6)  # A page of OCR takes as long as all the others.
_SIZES = (1, 3000, 65_536, 65_537, 150_000, 400_000)


@dataclass
class Promise:
    """What is known of the artifact of one name."""

    id: str | None = None
    versions: list[bytes] = field(default_factory=list)
    unanswered: bytes | None = None
    """Sent, so it may be there; but then whole."""
    states: set[str] = field(default_factory=lambda: {"ready", "gone"})
    staged: Path | None = None
    uploaded: int | None = None


class Writer:
    def __init__(self, number, seed, forks, env, project):
        self.promises = {}
        self.kills = Counter()
        """Of those that came before the answer."""
        self.landed = self.acknowledged = self.late_kills = 0
        self._prefix, self._random = f"w{number}", random.Random(f"{seed}/{number}")
        self._forks, self._env, self._project = forks, env, project
        self._seconds = defaultdict(lambda: 0.05)
        self._scan = None
        self._touched = set()

    def die_during(self, operation):
        """One process's life: some answered calls, then a kill at a random moment of `operation`."""
        self._touched.clear()
        if operation == "migrate":
            if operation not in self._seconds:
                self._migrate(doomed=False)
            self._migrate(doomed=True)
        elif operation == "ocr":
            for doomed in [False] * (operation not in self._seconds) + [True]:
                with self._door(McpDoor) as door:
                    self._attempt(operation, door, doomed=doomed)
                self._verify_scan()
        elif operation in ("purge", "gc"):
            with self._door(McpDoor) as door:
                self.put(door)
                if operation == "gc":
                    self.delete(door)
            if operation not in self._seconds:
                self._command(operation, doomed=False)
            self._command(operation, doomed=True)
        else:
            with self._door(RpcDoor if operation == "upload" else McpDoor) as door:
                if operation == "upload":
                    self._resume_uploads(door)
                for _ in range(self._random.choice((1, 1, 2))):
                    if operation in ("version", "delete"):
                        self.put(door)
                    self._attempt(operation, door, doomed=False)
                if operation == "delete":
                    self.put(door)
                self._attempt(operation, door, doomed=True)
        self.verify(self._touched)

    def put(self, door, timed=None, content=None, extension="dat"):
        name, promise = self._new(content, extension)
        with timed or nullcontext():
            self._saved(promise, door.put(promise.unanswered, filename=name)["artifactId"])
        return promise

    def edit(self, door, timed):
        promise = self.put(door, content=b"a line\n" * self._random.choice((1, 9362, 20_000)))
        promise.unanswered = promise.versions[-1] + (added := f"{self._random.random()}\n").encode()
        with timed:
            self._saved(promise, door.call("artifact_edit", artifactId=promise.id, append=added)["artifactId"])

    def sync(self, door, timed):
        """A folder in which one file has changed since its last sync, and one is new."""
        files = dict([self._new()])
        (folder := self._project / f"{self._prefix}-folder{len(self.promises)}").mkdir()
        for span in (nullcontext(), timed):
            for name, promise in files.items():
                promise.unanswered = self._other_content(promise)
                (folder / name).write_bytes(promise.unanswered)
            with span:
                door.call("artifact_register", path=str(folder), sync=True)
                for promise in files.values():
                    self._saved(promise, promise.id)
            if span is not timed:
                files.update([self._new()])

    def ocr(self, door, timed):
        number = self._random.randrange(10**5, 10**6)
        promise = self.put(door, content=documents.lettered_picture([f"Invoice {number}"]), extension="png")
        self._scan = promise.id, f"Invoice {number}"
        with timed:
            door.call("artifact_read", artifactId=promise.id, asImage=False)

    def version(self, door, timed):
        promise = self._live()
        promise.unanswered = self._other_content(promise)
        with timed:
            self._saved(promise, door.put(promise.unanswered, artifactId=promise.id)["artifactId"])

    def register(self, door, timed):
        name, promise = self._new()
        promise.staged = Path(door.call("artifact_prepare", displayName=name)["outputPath"])
        promise.staged.write_bytes(promise.unanswered)
        with timed:
            self._saved(promise, door.call("artifact_register", path=str(promise.staged))["artifactId"])

    def upload(self, door, timed):
        name, promise = self._new()
        with timed:
            self._upload(door, name, promise)

    def delete(self, door, timed=None):
        promise = self._live()
        promise.states = {"ready", "deleted", "gone"}  # clean-up purges at once here
        with timed or nullcontext():
            door.call("artifact_delete", artifactId=promise.id)
            promise.states = {"deleted", "gone"}
            self.acknowledged += 1

    def verify(self, names):
        # Opened anew, so that whenever no server is running the catalog has to recover from its log.
        with Store.open(Settings.load(environ=self._env)) as store:
            # A commit that reached SQLite's log but not its shared index is hidden now, and yet a recovery would find
            # it. It was never acknowledged, so either is right; the next commit decides.
            store.threads.create(store.local_caller())
            for name in names:
                self._verify(store, name, self.promises[name])

    def _verify(self, store, name, promise):
        me = store.local_caller()
        found = store.listing.page(me, Filter(name=name, deleted="include")).items
        state = found[0].status if found else "gone"
        assert len(found) <= 1, f"{name} was saved twice"
        assert state in promise.states, f"{name} is {state}"
        promise.states = {"deleted", "gone"} if state == "deleted" else {state}
        if state == "ready":
            versions = reversed(store.artifacts.versions(me, found[0].id, limit=1000).items)
            contents = [store.artifacts.open(me, found[0].id, each.id)[1].read() for each in versions]
            assert promise.id in (None, found[0].id)
            assert contents in (promise.versions, [*promise.versions, promise.unanswered]), f"{name} is not whole"
            self.landed += contents != promise.versions
            promise.id, promise.versions = found[0].id, contents
            promise.unanswered = promise.staged = promise.uploaded = None
        elif promise.staged:
            assert promise.staged.read_bytes() == promise.unanswered, f"{name} is neither saved nor still staged"

    def _verify_scan(self):
        artifact_id, words = self._scan
        with Store.open(Settings.load(environ=self._env)) as store:
            read = partial(store.reader.read, store.local_caller(), artifact_id, ReadOptions(text_only=True))
            eventually(lambda: words in read().text)

    def _migrate(self, *, doomed):
        """The first command on a home of format 005."""
        with tempfile.TemporaryDirectory() as folder:
            with tarfile.open(HERE / "home-005.tar.xz") as archive:
                archive.extractall(folder, filter="data")
            env = {"ARTIFACT_MCP_HOME": f"{folder}/home"}
            with self._process(["ls"], env) as process, self._timed("migrate", process, doomed):
                if not process.stdout.readline():
                    raise Killed
            with Store.open(Settings.load(environ=env)) as store:
                me = store.local_caller()
                assert store.check.run(me, read_data=True).ok
                kept = store.listing.page(me, Filter(deleted="include")).items
                held = {each.id: each.version.sha256 for each in kept}
            seen = json.loads(Path(folder, "expected.json").read_text())["seen"]["artifacts"]
            recorded = (each["artifact"] for each in seen if each["artifact"]["workspace"] == me.workspace)
            assert held.items() >= {(each["id"], each["version"]["sha256"]) for each in recorded}

    def _resume_uploads(self, door):
        for name, promise in self.promises.items():
            if promise.uploaded is not None:
                self._touched.add(name)
                self._upload(door, name, promise)

    def _upload(self, door, name, promise):
        def acknowledged(offset):
            assert offset >= promise.uploaded, f"{name} lost chunks that were acknowledged"
            promise.uploaded = offset

        promise.uploaded = promise.uploaded or 0
        self._saved(promise, door.upload(name, promise.unanswered, acknowledged=acknowledged)["artifact_id"])

    def _attempt(self, operation, door, *, doomed):
        getattr(self, operation)(door, self._timed(operation, door.process, doomed))

    def _command(self, operation, *, doomed):
        if operation == "purge":
            if not doomed:
                with self._door(McpDoor) as door:
                    self.put(door)
            promise = self._live()
            promise.states = {"ready", "gone"}
        arguments = ["gc"] if operation == "gc" else ["rm", "--purge", promise.id]
        with self._process(arguments) as process, self._timed(operation, process, doomed):
            if not process.stdout.readline():
                raise Killed
            if operation == "purge":
                promise.states = {"gone"}
            self.acknowledged += 1

    @contextmanager
    def _timed(self, operation, process, doomed):
        """Learns how long an operation takes, so that kills fall all over it."""
        timer = threading.Timer(self._random.uniform(0, self._seconds[operation]), process.kill)
        started = time.monotonic()
        if doomed:
            timer.start()
        try:
            yield
            self._seconds[operation] = 0.5 * self._seconds[operation] + 0.5 * (time.monotonic() - started)
            self.late_kills += doomed
        except Killed:
            if not doomed:
                raise
            self.kills[operation] += 1
            self._seconds[operation] *= 1.02  # only the quicker runs are seen to their end
        finally:
            if doomed:
                timer.join()

    @contextmanager
    def _process(self, arguments, env=None):
        process = Fork(self._forks, arguments, env or self._env)
        try:
            yield process
        finally:
            status, log = process.end()
            assert status in (0, -signal.SIGKILL), log
            assert '"level": "error"' not in log, log
            assert "Traceback" not in log, log

    @contextmanager
    def _door(self, kind):
        with self._process(["rpc"] if kind is RpcDoor else []) as process:
            door = kind(process)
            door.greet()
            yield door

    def _content(self):
        """Half the time, bytes that other writers are saving, deleting and collecting too."""
        source = random.Random(self._random.randrange(12) if self._random.random() < 0.5 else self._random.random())
        size = source.choice(_SIZES)
        return source.randbytes(size).hex()[:size].encode() if size == 3000 else b"\0" + source.randbytes(size - 1)

    def _other_content(self, promise):
        while [content := self._content()] == promise.versions[-1:]:
            pass
        return content

    def _new(self, content=None, extension="dat"):
        name = f"{self._prefix}-{len(self.promises)}.{extension}"
        self._touched.add(name)
        return name, self.promises.setdefault(name, Promise(unanswered=content or self._content()))

    def _live(self):
        name = self._random.choice([name for name, each in self.promises.items() if each.states == {"ready"}][-8:])
        self._touched.add(name)
        return self.promises[name]

    def _saved(self, promise, artifact_id):
        promise.versions.append(promise.unanswered)
        promise.id, promise.states = artifact_id, {"ready"}
        promise.unanswered = promise.staged = promise.uploaded = None
        self.acknowledged += 1
