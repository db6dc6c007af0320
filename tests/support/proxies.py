"""An institution's proxy on loopback. Whichever host is asked for, it connects to the mock of the services."""

import base64
import contextlib
import http.client
import socket
import socketserver
import ssl
import threading

import trustme


class Proxy(socketserver.ThreadingTCPServer):
    """Speaks HTTP and SOCKS5, and signs anew what is encrypted, by its own `authority`.

    `login` is the user and password that it wants, and `answer` what it says to everything instead of working.
    """

    daemon_threads = True

    def __init__(self, services):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.services, self.login, self.answer, self.connections = services, None, None, 0
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.authority, self.tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.authority.issue_cert("publisher.test").configure_cert(self.tls)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, address):
        """A client that gave up is no news."""


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.connections += 1
        client, first = self.request, self.request.recv(65536)
        if self.server.answer is not None:
            client.sendall(self.server.answer)
            client.recv(1)
            return
        if first.startswith(b"\x05"):
            is_open = self._socks(client)
        elif self.server.login and base64.b64encode(self.server.login.encode()) not in first:
            client.sendall(status(407))
            return
        elif is_open := first.startswith(b"CONNECT"):
            client.sendall(b"HTTP/1.1 200 Connection established\r\n\r\n")
        else:
            self._relay(client, first)
        if is_open:
            with self.server.tls.wrap_socket(client, server_side=True) as opened:
                self._relay(opened, opened.recv(65536))

    def _socks(self, client):
        if self.server.login:
            client.sendall(b"\x05\xff")  # no acceptable method
            return False
        client.sendall(b"\x05\x00")
        client.recv(512)
        client.sendall(b"\x05\x00\x00\x01" + bytes(6))
        return True

    def _relay(self, client, request):
        with socket.create_connection(self.server.services.server_address) as mock, contextlib.suppress(OSError):
            mock.sendall(request)
            while chunk := mock.recv(65536):
                client.sendall(chunk)


def status(code):
    return f"HTTP/1.1 {code} {http.client.responses[code]}\r\nContent-Length: 0\r\n\r\n".encode()
