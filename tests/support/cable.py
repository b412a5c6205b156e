"""A TCP relay on loopback whose connections can be cut at one end, as when a network drops out."""

import contextlib
import socket
import threading


class Cable:
    def __init__(self, far_port):
        self._listener, self._far_port = socket.create_server(("127.0.0.1", 0)), far_port
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._near_ends, self._far_ends = [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", self._far_port))
                self._near_ends.append(near)
                self._far_ends.append(far)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    @staticmethod
    def _carry(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)

    def connections(self):
        return len(self._far_ends)

    def cut_near_end(self, number):
        self._near_ends[number].shutdown(socket.SHUT_RDWR)

    def cut_far_end(self, number):
        with contextlib.suppress(OSError):  # the far side may have hung up by itself
            self._far_ends[number].shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        for link in (self._listener, *self._near_ends, *self._far_ends):
            link.close()
