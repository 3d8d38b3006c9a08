import csv
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import pytest

from epimodels.datasets import _downloads, _published

FLUSIGHT = {
    "file": "target-hospital-admissions.csv",
    "url": "https://raw.githubusercontent.com/cdcepi/FluSight-forecast-hub/"
    "e41fb0c731be1af495a18ad7326a36f464e10791/target-data/target-hospital-admissions.csv",
    "sha256": "9c5ac24ec32502a2b4c3ede09aa876b7c8ddfa2bb0a3956d04fbc338b0ee4413",
}


class Publisher(BaseHTTPRequestHandler):
    """Serves `server.files` by path, as `server.fault` spoils them."""

    def do_GET(self):
        self.server.requests.append(self.path)
        content, fault = self.server.files.get(self.path), self.server.fault
        if fault == "silent":
            return
        if content is None or fault == "gone":
            self.send_error(404)
            return
        content = b"<html>Log in to use this network</html>" if fault == "portal" else content
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[:100] if fault == "cut" else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def sources(data_dir):
    with (data_dir / "sources" / "sources.csv").open() as file:
        return [*csv.DictReader(file), FLUSIGHT]


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def server(sources, data_dir, cache, monkeypatch):
    """A loopback server in the publishers' place, and an empty cache."""
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests, server.fault = [], None
        server.files = {
            urlsplit(row["url"]).path: (data_dir / "sources" / row["file"]).read_bytes()
            for row in sources
        }
        monkeypatch.setattr(_published, "ORIGIN", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(_downloads, "_cache", lambda: cache)
        monkeypatch.delenv("EPIMODELS_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
