import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.intake.readers import archives
from processing.simulation.kiknet import tar
from stations.errors import Refused

FILES = {"a/one.txt": b"one" * 400, "two.txt": bytes(range(256)) * 9}


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def unpacked(content):
    return dict(archives.unpack("in", io.BytesIO(content)))


PACKED = [zipped(FILES), tar(FILES), *(module.compress(tar(FILES)) for module in (gzip, bz2, lzma))]


@pytest.mark.parametrize("content", PACKED, ids=["zip", "tar", "gz", "bz2", "xz"])
def test_every_kind_of_archive_gives_its_files(content):
    assert unpacked(content) == {f"in/{name}": content for name, content in FILES.items()}


def test_a_lone_compressed_file_is_that_file():
    assert dict(archives.unpack("a.xml.gz", io.BytesIO(gzip.compress(b"<a/>")))) == {"a.xml": b"<a/>"}


@given(st.sampled_from(PACKED), st.floats(0.05, 0.99))
def test_a_cut_archive_never_loses_a_file_silently(content, share):
    found = unpacked(content[: max(300, int(len(content) * share))] if len(content) > 600 else content[:-30])
    whole = {name: content for name, content in found.items() if not isinstance(content, Refused)}
    assert len(whole) == len(FILES) or isinstance(found["in"], Refused)
    assert all(FILES[name.removeprefix("in/")] == content for name, content in whole.items())


def test_a_tar_cut_between_two_files_is_refused():
    assert "cut short" in str(unpacked(tar(FILES)[:2048])["in"])


def test_a_damaged_archive_inside_another_costs_only_itself():
    found = unpacked(tar({"bad.zip": zipped(FILES)[:-40], "good.txt": b"good"}))
    assert (type(found["in/bad.zip"]), found["in/good.txt"]) == (Refused, b"good")


def test_paths_and_links_in_an_archive_touch_nothing(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "private").write_bytes(b"private")
    monkeypatch.chdir(tmp_path / "inner")
    with tarfile.open(None, "w", packed := io.BytesIO()) as archive:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "private")
        archive.addfile(link)
        archive.addfile(tarfile.TarInfo("../escaped"))
    assert list(unpacked(packed.getvalue()).values()) == [b""]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "private"]


def test_nesting_is_limited():
    content = b"core"
    for _ in range(archives.DEEPEST):
        content = zipped({"x": content})
    assert list(unpacked(content).values()) == [b"core"]
    assert "deep" in str(unpacked(zipped({"x": content}))["in"])


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda zeros: zipped({"x": zeros}), lambda zeros: gzip.compress(tar({"x": zeros}))]
)
def test_an_archive_that_swells_beyond_the_limit_is_refused(pack, monkeypatch):
    monkeypatch.setattr(archives, "LARGEST_UNPACKED", 2**20)
    assert "unpacks to more than" in str(unpacked(pack(bytes(2**21)))["in"])


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("w+b") as file:
        file.truncate(archives.LARGEST_FILE + 1)
        assert "larger than 2 GiB" in str(dict(archives.unpack("huge", file))["huge"])
