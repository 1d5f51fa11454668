"""The imaginary turntable's wire twin, which lets `--dry-run` rehearse its driver."""

import socketserver
import threading
from typing import Any

from hil.extend import WireTwin


class ExampleTwin(WireTwin):
    def start(self) -> dict[str, Any]:
        answer = self._answer

        class Handler(socketserver.StreamRequestHandler):
            def handle(self) -> None:
                for line in self.rfile:
                    self.wfile.write(f"{answer(*line.decode().split())}\n".encode())

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return {"host": "127.0.0.1", "port": self._server.server_address[1]}

    def stop(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, command: str, *numbers: str) -> str:
        """`self.instrument` is the simulated turntable: moving it changes what the simulated radar sees."""
        match command:
            case "STATE":
                status = self.instrument.status()
                return f"{status.position:.4f} {status.moving:d} {status.homed:d}"
            case "GO":
                self.instrument.start_move(float(numbers[0]))
            case "HOME":
                self.instrument.start_homing()
            case "STOP":
                self.instrument.stop()
            case _:
                return "ERROR"
        return "OK"
