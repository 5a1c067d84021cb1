from processing import admin_feeds  # noqa: F401
