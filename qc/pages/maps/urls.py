from django.http import Http404, HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.cache import cache_control

from qc.pages.maps import coastlines


@cache_control(private=True, max_age=30 * 86_400)
def tile(request: HttpRequest, zoom: int, x: int, y: int) -> HttpResponse:
    if zoom > coastlines.DEEPEST_ZOOM or max(x, y) >= 2**zoom:
        raise Http404("There is no such tile.")
    return HttpResponse(coastlines.tile(zoom, x, y), content_type="image/svg+xml")


urlpatterns = [path("map/<int:zoom>/<int:x>/<int:y>.svg", tile, name="map_tile")]
