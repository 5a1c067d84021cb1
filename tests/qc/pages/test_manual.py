import re
from urllib.parse import urldefrag

import pytest

from tests.conftest import CHECKOUT


def test_every_page_of_the_manual_is_served_and_all_its_links_and_images_arrive(reviewer):
    waiting, bodies, anchors = ["/manual/"], {}, set()
    while waiting:
        path = waiting.pop()
        if path not in bodies:
            reply = reviewer.get(path)
            assert reply.status_code == 200, path
            bodies[path] = reply.getvalue().decode(errors="replace")
            for link in re.findall(r'(?:href|src)="(/manual/[^"]*)"', bodies[path]):
                waiting.append(urldefrag(link).url)
                anchors.add(urldefrag(link))
    assert len([path for path in bodies if path.endswith("/")]) == len(list((CHECKOUT / "docs").rglob("*.md")))
    assert [link for link in anchors if link.fragment and f'id="{link.fragment}"' not in bodies[link.url]] == []


@pytest.mark.parametrize("path", ["nothing/", "../README.md", "flags.md", "images/"])
def test_only_pages_and_images_are_served(reviewer, path):
    assert reviewer.get(f"/manual/{path}").status_code == 404
