"""A worker for tests, which works, waits or starts a program as it is told."""

import json
import subprocess
import sys
import time

from artifact_mcp.workers.confinement import Confinement

BURN = "import time\nend = time.process_time() + {}\nwhile time.process_time() < end: pass"


def serve(server_pid, memory_bytes):
    confinement = Confinement(server_pid, memory_bytes)
    print("{}", flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        with confinement.job(60):
            for _ in range(request.get("times", 1)):
                exec(BURN.format(request.get("work", 0)))
                time.sleep(request.get("wait", 0))
            if "child_works" in request:
                subprocess.run([sys.executable, "-c", BURN.format(request["child_works"])], check=True)
        print('{"done": true}', flush=True)
