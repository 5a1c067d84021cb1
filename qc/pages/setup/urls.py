from django.urls import path

from qc.pages.setup import alerts, tokens

urlpatterns = [
    path("alerts/", alerts.subscriptions, name="alerts"),
    path("alerts/<int:pk>/", alerts.subscriptions, name="subscription"),
    path("alerts/<int:pk>/test/", alerts.send_test, name="test_subscription"),
    path("alerts/<int:pk>/remove/", alerts.remove, name="remove_subscription"),
    path("alerts/resend/", alerts.resend, name="resend_alerts"),
    path("tokens/", tokens.tokens, name="tokens"),
    path("tokens/<int:pk>/revoke/", tokens.revoke, name="revoke_token"),
]
