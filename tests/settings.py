"""The product's settings, in a home that is thrown away."""

import atexit
import os
import shutil
import tempfile

os.environ["NORTHMARK_HOME"] = tempfile.mkdtemp(prefix="northmark-test-")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("CELERY_BROKER_URL", None)
atexit.register(shutil.rmtree, os.environ["NORTHMARK_HOME"], ignore_errors=True)

from northmark.settings import *  # noqa: E402, F403

# One worker means this process, which is the only one that sees a test's transaction.
NORTHMARK_WORKERS = 1
AXES_ENABLED = False
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
