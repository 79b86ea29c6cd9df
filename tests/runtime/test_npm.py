import hashlib
import io
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.npm import package_file


@pytest.fixture
def tarball(tmp_path, monkeypatch):
    """A package on disk, which npm packs as it would one from a registry."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    path = tmp_path / "tool.tgz"
    with tarfile.open(path, "w:gz") as archive:
        for name, content in {
            "package.json": b'{"name":"tool","version":"1.0.0"}',
            "bin/tool": b"ok",
        }.items():
            entry = tarfile.TarInfo(f"package/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return path


def fetch(tarball, sha256):
    return package_file(str(tarball), "bin/tool", sha256=sha256)


def test_callers_at_once_share_one_cached_file(tarball):
    pin = hashlib.sha256(tarball.read_bytes()).hexdigest()

    with ThreadPoolExecutor() as pool:
        [path] = set(pool.map(fetch, [tarball] * 4, [pin] * 4))
    tarball.unlink()

    assert fetch(tarball, pin) == path
    assert path.read_bytes() == b"ok"


def test_a_host_without_npm_uses_the_bundled_one(tarball, monkeypatch):
    monkeypatch.setenv("PATH", str(tarball.parent))

    assert fetch(tarball, hashlib.sha256(tarball.read_bytes()).hexdigest()).read_bytes() == b"ok"


def test_a_download_that_does_not_match_its_pin_is_refused_and_not_cached(tarball):
    for _ in range(2):
        with pytest.raises(RuntimeFailure, match="does not match its pinned SHA-256"):
            fetch(tarball, "0" * 64)
