"""A bus that frames its messages takes other paths through the link than a raw socket does."""

import socketserver
import struct
import threading
from contextlib import contextmanager

import pytest

from hil import plugins
from hil.instruments.base import Context
from support.analysers import FULL, SCPI, SWEEP, analyser, error_of

HEADER = struct.Struct("!2sBBIQ")
DATA, DATA_END, MAXIMUM_SIZE = 6, 7, 15
ACKNOWLEDGED = {0: 1, 17: 18, MAXIMUM_SIZE: 16, 19: 23, 8: 9}


@contextmanager
def hislip(twin, ending):
    """Just enough of a HiSLIP server, on loopback, in front of a twin's commands."""

    class Channel(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def send(self, kind, parameter=0, payload=b""):
            self.wfile.write(HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

        def handle(self):
            while header := self.rfile.read(HEADER.size):
                _, kind, _, parameter, size = HEADER.unpack(header)
                payload = self.rfile.read(size)
                if kind != DATA_END:
                    self.send(ACKNOWLEDGED[kind], payload=payload if kind == MAXIMUM_SIZE else b"")
                    continue
                for reply in twin.scpi.run(payload.decode()):
                    whole = reply + ending if isinstance(reply, bytes) else reply.encode() + b"\n"
                    self.send(DATA, parameter, whole[:1])
                    self.send(DATA_END, parameter, whole[1:])

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Channel) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"TCPIP0::127.0.0.1::hislip0,{server.server_address[1]}::INSTR"
        finally:
            server.shutdown()


@pytest.mark.parametrize("ending", [b"\n", b""])
@pytest.mark.parametrize("name", SCPI)
def test_binary_traces_arrive_whole(name, ending):
    options = {"binary_on_socket": True} if name == "copper-mountain" else {}
    with analyser(name, options, connect=False) as rig, hislip(rig.twins["vna"], ending) as address:
        driver = plugins.load("drivers", f"vna.{name}")
        with driver.create(Context("vna", rig.clock), address=address, timeout_s=1) as vna:
            for _ in range(2):
                assert error_of(rig, vna.measure(SWEEP, FULL), FULL) < 0.01
            assert rig.twins["vna"].values["bits"] == 64
        assert not rig.stand_ins["vna"].transmitting
