"""Opens an installation's database from a script or notebook."""

import asyncio
import os
from contextlib import suppress
from pathlib import Path

import django
from django.apps import apps
from django.conf import settings

from northmark import home


def open_home(path: str | os.PathLike[str] | None = None) -> Path:
    """Connect this Python process to a home, so that northmark's models and functions can be imported and used.

    It does what every `northmark` command does first: a new home is set up, and an older one is upgraded.
    `DATABASE_URL` and the other settings are read from the environment, as they are by the commands. Calling it
    again for the same home does nothing.

    Args:
        path: The home's folder, which must exist. The default is `NORTHMARK_HOME`, or else the user's data folder.

    Returns:
        The home's folder.

    Raises:
        FileNotFoundError: There is no folder at `path`.
        RuntimeError: This process has already opened another home, or runs another Django project.
    """
    folder = None if path is None else Path(path).expanduser().resolve()
    if folder and not folder.is_dir():
        raise FileNotFoundError(f"There is no northmark home at {folder}. To start a new one, make the folder first.")
    if settings.configured:
        folder = _folder_in_use(folder)
    else:
        folder = folder or home.location()
        os.environ.update(NORTHMARK_HOME=str(folder), DJANGO_SETTINGS_MODULE=home.settings_module())
    with suppress(RuntimeError):
        asyncio.get_running_loop()
        # Jupyter runs each cell inside an event loop, where Django refuses to query unless it is told that it may.
        os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
    if not apps.ready:
        home.create()
        settings.INSTALLED_APPS  # noqa: B018  This loads the settings, which must come before changing one.
        settings.LOGGING_CONFIG = None  # The caller's own logging stays as it is.
        django.setup(set_prefix=False)
    home.migrate()
    return folder


def _folder_in_use(wanted: Path | None) -> Path:
    """Django reads its settings once, so a process can use only one database."""
    in_use: Path | None = getattr(settings, "NORTHMARK_HOME", None)
    if in_use is None:
        raise RuntimeError(
            "This process already runs another Django project, so it cannot open a northmark home."
            " Use a separate process, or `northmark.orient`, which needs no home."
        )
    if wanted and wanted != in_use:
        raise RuntimeError(f"This process has already opened {in_use}. Restart Python to open {wanted}.")
    return in_use
