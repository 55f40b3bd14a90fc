"""A real PostgreSQL and a real S3 server, on free loopback ports and in temporary folders."""

import ctypes
import json
import os
import random
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from tests.processes import environment, eventually

PASSWORD = "pass-w0rd-of-the-tests"
BUCKET = "artifacts"
_GRPC_OFFSET = 10_000  # SeaweedFS also listens this far above each of its ports
_IS_LINUX, _PR_SET_PDEATHSIG = sys.platform == "linux", 1


class _Server:
    """Runs as our own child, so that it is only ever signalled by its process id."""

    def __init__(self):
        # Not under pytest's folder, which another user cannot enter and whose path is too long for a socket.
        self.folder = Path(tempfile.mkdtemp(prefix="amcp-"))
        self.process = None
        self._reservations = []

    def __enter__(self):
        try:
            self._create()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        for reservation in self._reservations:
            reservation.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        log = self.folder / "log"
        # A run that is killed leaves no server behind.
        end_with_us = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, self._crash_signal) if _IS_LINUX else None
        with log.open("ab") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.process = self._spawn(cwd=self.folder, preexec_fn=end_with_us, **streams)

        def is_up():
            assert self.process.poll() is None, log.read_text(errors="replace")[-3000:]
            return self._answers()

        eventually(is_up, seconds=120)

    def kill(self):
        """Stop it as a crash would."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(self._crash_signal)
            self.process.wait()

    @contextmanager
    def frozen(self):
        """It still accepts connections, and answers none."""
        self.process.send_signal(signal.SIGSTOP)
        family = [self.process.pid, *self._children()]
        try:
            _signal_each(family, signal.SIGSTOP)
            yield
        finally:
            _signal_each(family, signal.SIGCONT)

    def _children(self):
        found = []
        for status in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if int(status.read_text().rpartition(")")[2].split()[1]) == self.process.pid:
                    found.append(int(status.parent.name))
        return found

    def _free_port(self):
        """Below the range that the system hands out, and reserved against other test runs even while we are down."""
        while True:
            port = random.SystemRandom().randrange(12_000, 22_000)
            with suppress(OSError):
                self._reservations.append(reservation := socket.socket(type=socket.SOCK_DGRAM))
                reservation.bind(("127.0.0.1", port))
                for each in (port, port + _GRPC_OFFSET):
                    socket.create_server(("127.0.0.1", each)).close()
                return port


def _signal_each(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


class Postgres(_Server):
    _crash_signal = getattr(signal, "SIGQUIT", None)  # it ends its children, and recovers at the next start

    def _create(self):
        self.port = self._free_port()
        self.url = f"postgresql://tester:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._programs = Path(debian[-1] if debian else shutil.which("initdb")).parent
        self._as_owner = {"user": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
        (self.folder / "password").write_text(PASSWORD)
        if self._as_owner:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "postgres")
        # A locale that does not sort by code point, as most servers have.
        options = "-D data -U tester --pwfile=password -A scram-sha-256 -E UTF8 --no-sync --locale=C"
        options += " --locale-provider=icu --icu-locale=en"
        command = [self._programs / "initdb", *options.split()]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **self._as_owner)

    def _spawn(self, **options):
        settings = ["--listen_addresses=127.0.0.1", "--unix_socket_directories=", "--max_connections=200"]
        command = [self._programs / "postgres", "-D", "data", "-p", str(self.port), *settings]
        return subprocess.Popen(command, **options, **self._as_owner)

    def _answers(self):
        import psycopg

        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")

    def execute(self, sql, url=None):
        import psycopg

        with psycopg.connect(url or self.url, autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def fresh(self):
        """The variables that select an empty schema."""
        schema = f"test_{secrets.token_hex(8)}"
        self.execute(f"CREATE SCHEMA {schema}")
        return {"ARTIFACT_MCP_DATABASE_URL": f"{self.url}?options=-csearch_path%3D{schema}"}


class PgBouncer(_Server):
    """In transaction mode, with one session for all its clients."""

    _crash_signal = getattr(signal, "SIGKILL", None)

    def __init__(self, postgres):
        super().__init__()
        self._postgres = postgres

    def _create(self):
        port, database = self._free_port(), f"test_{secrets.token_hex(8)}"
        self._postgres.execute(f"CREATE DATABASE {database}")
        self.url = f"postgresql://tester@127.0.0.1:{port}/store"
        target = f"host=127.0.0.1 port={self._postgres.port} dbname={database} user=tester password={PASSWORD}"
        options = f"listen_addr=127.0.0.1\nlisten_port={port}\nauth_type=any\nunix_socket_dir=\npool_mode=transaction"
        (self.folder / "ini").write_text(f"[databases]\nstore={target}\n[pgbouncer]\n{options}\ndefault_pool_size=1\n")
        self.folder.chmod(0o755)

    def _spawn(self, **options):
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        return subprocess.Popen([program, "ini"], **options, **self._postgres._as_owner)

    def _answers(self):
        import psycopg

        with suppress(psycopg.OperationalError):
            return self._postgres.execute("SELECT 1", self.url)


class S3(_Server):
    """SeaweedFS, which checks signatures as S3 does."""

    _crash_signal = getattr(signal, "SIGKILL", None)

    def _create(self):
        self._ports = {part: self._free_port() for part in ("master", "volume", "filer", "s3")}
        self.port = self._ports["s3"]
        # With keys, a region and an endpoint, a client has nothing to look for elsewhere.
        self.variables = {
            "AWS_ACCESS_KEY_ID": "testkey",
            "AWS_SECRET_ACCESS_KEY": "testsecret",
            "AWS_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
        }
        keys = [{"accessKey": "testkey", "secretKey": "testsecret"}]
        identity = {"name": "test", "credentials": keys, "actions": ["Admin", "Read", "Write", "List", "Tagging"]}
        (self.folder / "s3.json").write_text(json.dumps({"identities": [identity]}))

    def _spawn(self, **options):
        flags = f"""-dir={self.folder} -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none
            -s3 -s3.config=s3.json -s3.port.iceberg=0 -s3.port.lance=0 -s3.iam=false -master.volumeSizeLimitMB=256
            -volume.max=32 -volume.preStopSeconds=0 -filer.localSocket={self.folder}/f.sock
            -s3.localSocket={self.folder}/s.sock""".split()
        flags += [f"-{part}.port={port}" for part, port in self._ports.items()]
        weed = Path(sysconfig.get_path("scripts"), "weed")
        return subprocess.Popen([weed, "server", *flags], env=environment(), **options)

    def _answers(self):
        from obstore.exceptions import BaseError

        with suppress(BaseError, OSError):
            client = self.client()
            client.put("ready", b"ready" * 1000)  # the first write makes the bucket
            return client.get("ready").bytes() == b"ready" * 1000

    def client(self, url=f"s3://{BUCKET}"):
        """For looking at, and damaging, what the product stored."""
        from obstore.store import S3Store

        config = {name.lower(): value for name, value in self.variables.items()}
        return S3Store.from_url(
            url, config=config, client_options={"allow_http": True}, retry_config={"max_retries": 0}
        )

    def fresh(self):
        """The variables that select an empty prefix."""
        return {"ARTIFACT_MCP_BLOB_URL": f"s3://{BUCKET}/tests/{secrets.token_hex(8)}", **self.variables}
