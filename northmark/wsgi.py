"""The web application: `gunicorn northmark.wsgi`."""

import os

from django.core.wsgi import get_wsgi_application

from northmark import home

os.environ.setdefault("DJANGO_SETTINGS_MODULE", home.settings_module())
# Without a stored key each web process would make up its own, and sign people out at random.
home.create()
application = get_wsgi_application()
