"""A short way to Anvil. web3 and `requests` spend longer on a call than Anvil does."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit


class Line:
    """Carries an `Endpoint`'s requests over one kept connection."""

    def __init__(self, url):
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=60)

    def make_request(self, method, params):
        return self._post(_request(0, method, params))

    def make_batch_request(self, requests):
        answers = self._post([_request(number, *request) for number, request in enumerate(requests)])
        return sorted(answers, key=lambda answer: answer["id"])

    def close(self):
        self._connection.close()

    def _post(self, body):
        self._connection.request("POST", "/", json.dumps(body).encode(), {"Content-Type": "application/json"})
        return json.load(self._connection.getresponse())


def _request(number, method, params):
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
