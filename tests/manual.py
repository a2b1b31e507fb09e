"""Follows a page of the manual as its reader would."""

import os
import re
import signal
import subprocess
from contextlib import suppress

from tests.buavc.launcher import running
from tests.support import REPOSITORY

_BLOCK = re.compile(r"(?:as `(?P<name>\S+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)


def follow(page, folder, commands, **variables):
    """Saves each file that `page` says to, and runs its commands in turn, with the programs in
    `commands`. Those for a clone, which call make, are left out. Gives what they printed."""
    script = []
    for block in _BLOCK.finditer((REPOSITORY / page).read_text("utf-8")):
        if block["name"]:
            (folder / block["name"]).write_text(block["text"])
        elif block["kind"] == "sh":
            script += [line for line in block["text"].splitlines() if not line.startswith("make ")]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment |= variables | {
        "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}",
        "PIP_CONSTRAINT": str(REPOSITORY / "constraints.txt"),
        "XDG_STATE_HOME": str(folder / "state"),
    }
    with (folder / "printed.txt").open("w") as printed:
        options = {"stdout": printed, "stderr": subprocess.STDOUT, "start_new_session": True}
        with running(
            ["bash", "-exc", "\n".join(script)], folder, env=environment, **options
        ) as bash:
            try:
                bash.wait(600)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(bash.pid, signal.SIGKILL)
    output = (folder / "printed.txt").read_text()
    assert bash.returncode == 0 and "Traceback" not in output, output
    return output
