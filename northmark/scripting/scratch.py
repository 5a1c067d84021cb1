"""A scratch home in a temporary folder, and the second process that works in it."""

import json
import os
import site
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

# Every other setting could lead to the user's database, broker, files or mail.
_KEPT_SETTINGS = {"NORTHMARK_WORKERS", "NORTHMARK_JOB_TIME_LIMIT_S", "NORTHMARK_LOG_LEVEL"}
_SETTING_PREFIXES = ("NORTHMARK_", "DATABASE_URL", "CELERY_", "DJANGO_")


def is_users_setting(variable: str) -> bool:
    """Whether an environment variable belongs to the user's installation, and must not reach a scratch home."""
    return variable.startswith(_SETTING_PREFIXES) and variable not in _KEPT_SETTINGS


class Scratch:
    def __init__(self, folder: Path) -> None:
        self.folder, self._home = folder, folder / "home"
        self._home.mkdir()

    def run(self, task: str, show_progress: bool = False, **arguments: Any) -> dict[str, Any]:
        """Have the worker do a task, and return its answer. Raises `ValueError` if it finds an argument wrong."""
        (self.folder / "request.json").write_text(json.dumps({"task": task, **arguments}))
        # -P keeps the working folder off the path, where a user's own `stations.py` would hide northmark's.
        command = [sys.executable, "-P", "-m", "northmark.scripting.worker", str(self.folder)]
        output = None if show_progress else subprocess.PIPE
        done = subprocess.run(
            command, env=self._environment(), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=output
        )
        if done.returncode:
            said = (done.stderr or b"").decode(errors="replace")[-3000:]
            raise RuntimeError(f"northmark's worker process ended with status {done.returncode}.\n{said}".strip())
        answer = json.loads((self.folder / "answer.json").read_text())
        if "wrong_argument" in answer:
            raise ValueError(answer["wrong_argument"])
        return answer

    def save(self) -> dict[str, bytes]:
        """The home's files by their relative paths, so that it can be restored after its folder is gone."""
        return {
            str(path.relative_to(self._home)): path.read_bytes() for path in self._home.rglob("*") if path.is_file()
        }

    def restore(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            (path := self._home / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def _environment(self) -> dict[str, str]:
        # One thread each, as in the `northmark` command.
        variables = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        variables |= {name: value for name, value in os.environ.items() if not is_users_setting(name)}
        # The worker must be this very copy of northmark, even if the caller found it through sys.path.
        if (root := str(Path(__file__).resolve().parents[2])) not in site.getsitepackages():
            variables["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
        return variables | {
            "NORTHMARK_HOME": str(self._home),
            "DJANGO_SETTINGS_MODULE": "northmark.scripting.worker.settings",
            "MPLBACKEND": "agg",
        }


@contextmanager
def scratch_home() -> Iterator[Scratch]:
    with TemporaryDirectory(prefix="northmark-orient-", ignore_cleanup_errors=True) as folder:
        yield Scratch(Path(folder))
