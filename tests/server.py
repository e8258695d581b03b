"""A folder served on loopback, slowly or unreliably."""

import threading
import time
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server, status = self.server, None
        if "/c/" in self.path and self.path.split("/")[1] == server.variable:
            with server.lock:
                server.requests[self.path] += 1
                status = server.answer(self.path, server.requests[self.path])
                server.waiting += 1
                server.most_waiting = max(server.most_waiting, server.waiting)
            time.sleep(server.latency)
            with server.lock:
                server.waiting -= 1
        if status == "hang up":
            self.close_connection = True
            return
        file = server.folder / self.path.lstrip("/")
        status = status or (200 if file.is_file() else 404)
        body = file.read_bytes() if status == 200 else b""
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 1024

    def handle_error(self, *_):
        """A client that gives up closes its other connections."""


@contextmanager
def served(folder, variable="field", latency=0.0, answer=lambda path, count: None):
    """Yield a server with a `url`. `answer` may give a status for the count-th request of a chunk."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        vars(server).update(folder=folder, variable=variable, latency=latency, answer=answer)
        vars(server).update(lock=threading.Lock(), requests=Counter(), waiting=0, most_waiting=0)
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
