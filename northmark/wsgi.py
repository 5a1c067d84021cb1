"""The web application: `gunicorn northmark.wsgi`."""

import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from northmark import home

os.environ.setdefault("DJANGO_SETTINGS_MODULE", home.settings_module())
# Without a stored key each web process would make up its own, and sign people out at random.
home.create()
application = get_wsgi_application()

# A full garbage collection visits every object of every library, which held up one page in ten by 100 ms or more.
# So the views are imported now and left out of later collections, and one page's rows are too few to start one.
get_resolver().url_patterns  # noqa: B018
gc.freeze()
gc.set_threshold(20_000)
