import os
import shlex
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any, NoReturn

from django.core.management import BaseCommand, CommandError, call_command
from filelock import FileLock

from northmark import demo, home

_STARTED_AGAIN = "NORTHMARK_DEMO_STARTED_AGAIN"


class Command(BaseCommand):
    help = "Simulate the Chiba array in the folder `demo` of NORTHMARK_HOME, process it, and serve it."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--no-serve", action="store_true", help="stop once the records are processed")
        parser.add_argument("--port", type=int, default=8000, help="default: 8000; 0 takes any free port")
        parser.add_argument("--reset", action="store_true", help="start afresh, dropping the demo's reviews")

    def handle(self, *args: Any, no_serve: bool, port: int, reset: bool, **options: Any) -> None:
        if not 0 <= port < 2**16:
            raise CommandError("--port must be between 0 and 65535.", returncode=2)
        folder = demo.location()
        if os.environ.pop(_STARTED_AGAIN, None) is None:
            self._start_again_in(folder, ["--port", str(port), *["--no-serve"] * no_serve], reset)
        with FileLock(folder / "demo.lock"):
            home.migrate()
            demo.fill(folder)
            password = demo.password(folder)
        site = f"http://127.0.0.1:{port}/" if port else "at the address below"
        self.stdout.write(
            "\nThe simulated Chiba array is ready.\n"
            f"  Review site  {'served by `northmark demo`' if no_serve else site}\n"
            f"  Username     {demo.ACCOUNT}\n"
            f"  Password     {password}\n"
            f"  In a shell   NORTHMARK_HOME={shlex.quote(str(folder))} northmark report\n"
        )
        self.stdout.flush()
        if not no_serve:
            call_command("serve", port=port)

    def _start_again_in(self, folder: Path, arguments: list[str], reset: bool) -> NoReturn:
        """Settings are read once, at start-up, so only a new program can be sure of using none of the operator's."""
        environment = {**demo.environment(folder), _STARTED_AGAIN: "1"}
        os.environ["NORTHMARK_HOME"] = str(folder)
        try:
            demo.claim(folder, reset=reset)
            home.create()
        except demo.NotTheDemos as error:
            raise CommandError(str(error)) from error
        except OSError as error:
            raise CommandError(f"cannot use {folder} for the demo: {error.strerror}") from error
        os.execve(sys.executable, [sys.executable, "-m", "northmark", "demo", *arguments], environment)
