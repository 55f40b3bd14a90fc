import shlex
import subprocess

import pytest

from tests.processes import COMMAND, environment
from tests.proof.test_storage_faults import may_mount, on_a_small_disk

pytestmark = pytest.mark.slow
__test__ = may_mount()  # Only a mount can be filled, and under --all a skip would be a failure.


@pytest.mark.parametrize(
    ("command", "printed"), [("rm --purge old.txt", "Erased"), ("gc --deleted-for 0s", "Cleared")], ids=["rm", "gc"]
)
def test_an_artifact_can_be_erased_on_a_full_disk(env, home, command, printed):
    home.mkdir()
    program = shlex.join(map(str, COMMAND))
    script = f"""
        echo old | {program} put --name old.txt && {program} rm old.txt || exit
        cat /dev/zero > {shlex.quote(str(home / "filler"))}
        {program} {command} && {program} ls --deleted"""
    done = subprocess.run(
        [*on_a_small_disk(home), "sh", "-c", script], env=environment(env), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout
    assert done.stderr.endswith("Nothing matches.\n")
