"""Set-up that needs no admin: subscriptions to alerts, and API tokens."""
