"""The `northmark` command: Django's management commands, with a home that sets itself up."""

import gc
import os
import sys

from northmark import __version__, home

USAGE = """\
usage: northmark COMMAND [options]

Find, review and correct the orientation of seismic sensors.

A first answer
  orient           estimate orientations from files, with no set-up and nothing stored
  fetch            get a station's records from a data centre, process them and report
  demo             simulate the Chiba array, process it and serve it

Everyday work
  ingest           read metadata, events, tables and waveforms, and process what is new
  report           show the orientations and flags of all sensors, or of a station
  review           accept, dismiss or revert a flag
  export           write StationXML, tables or rotated waveforms
  serve            run the review site, the REST API and fdsnws-station
  reprocess        run the methods again for chosen sensors, events or methods
  copies           list records whose files disagree, and pick the one to believe

New events by themselves
  watch            ingest what appears in a folder
  poll             fetch new events from FDSN web services
  work             run jobs, polls and alerts without the web site

One file, no database
  correct          remove drift from an analogue or shifted record
  polarization     show the polarization of a three-component record

Administration
  createsuperuser  make the first account
  token            make, list or revoke API tokens
  prune            remove old jobs, import reports, cached plots and, on request, waveforms
  backup, restore  save or load the database and the files together

`northmark COMMAND --help` explains one command, and `northmark help` lists Django's too.
State lives in NORTHMARK_HOME, now {home}
"""

NEED_NO_HOME = {"orient", "correct", "polarization", "demo", "help", "version", "--version", "makemigrations"}
# These must see the database as it is, or need none, so it is not upgraded before they run.
MIGRATE_THEMSELVES = {"migrate", "restore", "showmigrations", "sqlmigrate", "check", "collectstatic", "diffsettings"}
WRONG_USAGE = 2


def main() -> None:
    arguments = sys.argv[1:]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(USAGE.format(home=home.location()), end="", file=sys.stdout if arguments else sys.stderr)
        sys.exit(0 if arguments else WRONG_USAGE)
    if arguments[0] in ("--version", "version"):
        print(__version__)
        return
    if arguments[0] == "orient":
        from northmark.scripting.scratch import is_users_setting

        # It must work however the user's installation is set up, even wrongly.
        for variable in list(filter(is_users_setting, os.environ)):
            del os.environ[variable]
        os.environ["NORTHMARK_SECRET_KEY"] = "unused"
    os.environ["DJANGO_SETTINGS_MODULE"] = home.settings_module()
    # The arrays are small and the work is spread over processes, so BLAS threads only get in each other's way.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Start-up makes many objects and next to no garbage, so looking for garbage then only costs time.
    gc.disable()
    _run(arguments)


def _run(arguments: list[str]) -> None:
    import django
    from django.core.management import execute_from_command_line, get_commands, load_command_class
    from django.db import OperationalError

    command = arguments[0]
    needs_home = command not in NEED_NO_HOME and not {"-h", "--help"} & set(arguments)
    try:
        if needs_home:
            home.create()
    except OSError as error:
        sys.exit(f"northmark: cannot use {home.location()} as NORTHMARK_HOME: {error.strerror}")
    django.setup()
    if command != "help" and command not in get_commands():
        print(f"northmark: there is no command {command!r}; see `northmark --help`", file=sys.stderr)
        sys.exit(WRONG_USAGE)
    if command != "help":
        load_command_class(get_commands()[command], command)
    gc.freeze()
    gc.enable()
    try:
        if needs_home and command not in MIGRATE_THEMSELVES:
            home.migrate()
        execute_from_command_line(["northmark", *arguments])
    except OperationalError as error:
        sys.exit(f"northmark: the database cannot be used: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
