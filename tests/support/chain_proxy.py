"""A JSON-RPC proxy that makes Anvil misbehave as real nodes and providers do."""

import http.client
import json
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Refusal(Exception):
    """Raise it in a fault to answer with a JSON-RPC error."""

    def __init__(self, message, code=-32000):
        self.error = {"code": code, "message": message}


class HttpFailure(Exception):
    """Raise it in a fault to answer with this status, or with None to drop the connection."""

    def __init__(self, status=None):
        self.status = status


class FaultyProxy:
    """`proxy.faults[method] = lambda params, forward: ...` answers in Anvil's place. "*" is every method."""

    def __init__(self, target_url):
        self.faults = {}
        self.calls = []
        self.takes_batches = True
        self._target = urlsplit(target_url)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def refuse(self, method, message, *, when=lambda params: True, code=-32000):
        def fault(params, forward):
            if when(params):
                raise Refusal(message, code)
            return forward()

        self.faults[method] = fault

    def fail(self, method, status=None, *, after_forwarding=False):
        def fault(params, forward):
            if after_forwarding:
                forward()
            raise HttpFailure(status)

        self.faults[method] = fault

    def _post(self, body):
        with closing(http.client.HTTPConnection(self._target.hostname, self._target.port)) as connection:
            connection.request("POST", "/", json.dumps(body), {"Content-Type": "application/json"})
            return json.load(connection.getresponse())

    def _fault_for(self, request):
        return self.faults.get(request["method"]) or self.faults.get("*")

    def _answer(self, body):
        if isinstance(body, list):
            if not self.takes_batches:
                return {"jsonrpc": "2.0", "id": None, "error": {"code": -32600, "message": "batch too large"}}
            return [self._answer(one) for one in body] if any(map(self._fault_for, body)) else self._post(body)
        self.calls.append(body["method"])
        if not (fault := self._fault_for(body)):
            return self._post(body)

        def forward(*params):
            answer = self._post({**body, "params": params or body["params"]})
            if "error" in answer:
                raise Refusal(answer["error"]["message"], answer["error"]["code"])
            return answer["result"]

        try:
            return {"jsonrpc": "2.0", "id": body["id"], "result": fault(body["params"], forward)}
        except Refusal as refusal:
            return {"jsonrpc": "2.0", "id": body["id"], "error": refusal.error}

    def _handler(self):
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                try:
                    answer = proxy._answer(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                except HttpFailure as failure:
                    if failure.status:
                        self.send_error(failure.status)
                    return
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

            def log_message(self, *arguments):
                pass

        return Handler
