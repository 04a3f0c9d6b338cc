"""An HTTP server on loopback: PORT STATUSES [CERTIFICATE KEY]. It prints each request as a line of JSON.

STATUSES, such as 503,200, are its answers in turn, and the last one stays. With 0 it never answers.
"""

import json
import ssl
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn

port, answers, *protection = sys.argv[1:]
statuses = [int(status) for status in answers.split(",")]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        status = statuses.pop(0) if len(statuses) > 1 else statuses[0]
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        report = {"path": self.path, "authorization": self.headers["Authorization"], "status": status, "body": body}
        print(json.dumps(report) + "\n", end="", flush=True)
        if status == 0:
            threading.Event().wait()
        # As a careless server might.
        self.send_response(status, self.path)
        self.end_headers()
        self.wfile.write(json.dumps(report).encode())


class Server(ThreadingMixIn, HTTPServer):
    # HTTPServer's own asks the name service who it is.
    server_bind = TCPServer.server_bind


server = Server(("127.0.0.1", int(port)), Handler)
if protection:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(*protection)
    server.socket = context.wrap_socket(server.socket, server_side=True)
print("listening", flush=True)
server.serve_forever()
