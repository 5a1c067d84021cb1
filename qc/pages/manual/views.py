from django.http import FileResponse, Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render


def manual(request: HttpRequest, path: str = "") -> HttpResponseBase:
    """A page of the manual, such as "flags/", or one of its images."""
    from qc.pages.manual import rendering

    if page := rendering.page_at(request.path):
        context = {"shown": page, "html": rendering.html_of(page), "contents": rendering.contents()}
        return render(request, "manual/page.html", context)
    if image := rendering.image_at(path):
        return FileResponse(image.open("rb"))
    raise Http404("The manual has no such page.")
