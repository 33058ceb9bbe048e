"""Carry out docker/Dockerfile with plain processes, with the image's folders moved under another one."""

import json
import re
import shlex
import string
import sys
from pathlib import Path

from tests.support import installation
from tests.support.installation import ENVIRONMENT, ROOT

_FOLDERS = re.compile(r"/opt/|/var/lib/walras|/tmp/")


def instructions():
    lines = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [tuple(line.split(" ", 1)) for line in lines if line and not line.startswith("#")]


class Image:
    def __init__(self, root):
        self.root = root
        self.directory = root
        self.environment = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}"}
        self.commands = {}
        self.venv = Path(self.moved("/opt/walras"))
        installation.lend_dependencies(self.venv)
        installation.lend_kernels(self.venv, self.venv / "kernels")
        for keyword, arguments in instructions():
            self._carry_out(keyword, self.moved(arguments))

    def moved(self, text):
        return _FOLDERS.sub(lambda folder: f"{self.root}{folder[0]}", text)

    def _carry_out(self, keyword, arguments):
        if keyword == "WORKDIR":
            self.directory = Path(arguments)
            self.directory.mkdir(parents=True)
        elif keyword == "COPY" and not arguments.startswith("--from"):
            *sources, target = arguments.split()
            for source in sources:
                installation.copy_source(ROOT / source, self.directory / target)
        # The user would be added to this machine.
        elif keyword == "RUN" and not arguments.startswith("useradd"):
            installation.run(arguments, self.directory, self.environment)
        elif keyword == "ENV":
            for name, value in (pair.split("=", 1) for pair in shlex.split(arguments)):
                self.environment[name] = string.Template(value).substitute(self.environment)
        elif keyword in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
            self.commands[keyword] = json.loads(arguments[arguments.index("[") :])
