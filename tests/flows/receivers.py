"""A webhook and a mail server on 127.0.0.1, for digests to arrive at."""

import email
import email.policy
import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        digest = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.refusals:
            self.server.refusals -= 1
            self.send_response(500)
        else:
            self.server.received.append(digest)
            self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


class _Mail(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(each.removeprefix(b".") for each in iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(text, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def _receiver(handler, address):
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        server.received, server.refusals = [], 0
        server.address = address.format(port=server.server_address[1])
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def webhook():
    """It answers 500 while it has `refusals` left."""
    return _receiver(_Webhook, "json://127.0.0.1:{port}/hook-s3cret")


def mail_server():
    return _receiver(_Mail, "mailto://127.0.0.1:{port}?from=adequacy@example.com&to=operations@example.com")
