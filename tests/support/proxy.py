"""A proxy on loopback that can lose the service's answers, stall, or be busy."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class FlakyProxy:
    """`fault(method, path)` gives None to pass a request on, or "lose", "busy", "stall" or "html"."""

    def __init__(self, upstream):
        self.fault = lambda method, path: None
        self.requests = []
        self.ended = threading.Event()
        self.upstream = httpx.Client(base_url=upstream, trust_env=False, timeout=120)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def fail_next(self, *faults, when=lambda method, path: True):
        pending = list(faults)
        self.fault = lambda method, path: pending.pop(0) if pending and when(method, path) else None

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.ended.set()
        self._server.shutdown()
        self._server.server_close()
        self.upstream.close()


class _Handler(BaseHTTPRequestHandler):
    def _relay(self):
        proxy = self.server.proxy
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = proxy.fault(self.command, self.path)
        proxy.requests.append((self.command, self.path))
        if fault == "stall":
            proxy.ended.wait()
        elif fault in ("busy", "html"):
            self._answer(503 if fault == "busy" else 200, b"<html>a proxy's page</html>", {})
        else:
            headers = {key: value for key, value in self.headers.items() if key.lower() != "host"}
            response = proxy.upstream.request(self.command, self.path, content=body, headers=headers)
            if fault != "lose":
                kept = {
                    key: response.headers[key] for key in ("etag", "content-type") if key in response.headers
                }
                self._answer(response.status_code, response.content, kept)

    do_GET = do_PUT = do_PATCH = do_POST = do_DELETE = _relay

    def _answer(self, status, content, headers):
        self.send_response(status)
        for key, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
