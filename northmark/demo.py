"""The demo's own home: where it is, and what goes into it."""

import os
import secrets
import shutil
from pathlib import Path

from django.contrib.auth.models import User
from django.core.management import call_command

from northmark import home
from processing.management.progress import progress_bar

ACCOUNT = "demo"
# The mark tells a folder that the demo may fill or empty from one that holds somebody's work.
_MARK, _PASSWORD, _FINISHED = "SIMULATED", "password", "finished"
_KEPT_SETTINGS = {"NORTHMARK_WORKERS", "NORTHMARK_DEBUG", "NORTHMARK_LOG_LEVEL"}


class NotTheDemos(Exception):
    """The folder where the demo would go holds something else."""


def location() -> Path:
    """The folder `demo` in the operator's home, unless that home is itself a demo's."""
    here = home.location()
    return here if (here / _MARK).exists() else here / "demo"


def environment(folder: Path) -> dict[str, str]:
    """This process's environment, without anything that leads to the operator's database, broker, files or mail."""
    theirs = ("NORTHMARK_", "DATABASE_URL", "CELERY_")
    kept = {name: value for name, value in os.environ.items() if name in _KEPT_SETTINGS or not name.startswith(theirs)}
    return {**kept, "NORTHMARK_HOME": str(folder)}


def claim(folder: Path, *, reset: bool) -> None:
    """Make the folder a demo's home, emptied first if asked."""
    if not (folder / _MARK).exists() and folder.exists() and any(folder.iterdir()):
        raise NotTheDemos(f"{folder} holds files that the demo did not make; set NORTHMARK_HOME to another folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).write_text("All records here are simulated. `northmark demo --reset` empties this folder.\n")
    if reset:
        (folder / _FINISHED).unlink(missing_ok=True)
        for path in folder.iterdir():
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            elif path.name != _MARK:
                path.unlink()


def fill(folder: Path) -> None:
    """Simulate and ingest the array, unless an earlier run got to the end. One that was cut short is taken up again."""
    if (folder / _FINISHED).exists():
        return
    from processing.simulation import chiba

    with progress_bar("Simulating") as progress:
        chiba.write(folder / "input", progress)
    call_command("ingest", folder / "input")
    (folder / _FINISHED).touch()


def password(folder: Path) -> str:
    """The account's password, which is generated once and kept where only this user can read it."""
    file = folder / _PASSWORD
    file.touch(mode=0o600)
    if not file.read_text():
        file.write_text(secrets.token_urlsafe(12))
    secret = file.read_text()
    user, _ = User.objects.get_or_create(username=ACCOUNT, defaults={"is_staff": True, "is_superuser": True})
    if not user.check_password(secret):
        user.set_password(secret)
        user.save()
    return secret
