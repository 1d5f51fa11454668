"""A TI radar on its twin, with a profile of the test's own."""

import struct
from contextlib import contextmanager

import numpy as np

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.instruments.clock import Clock

CARD = {"card_address": "card.invalid", "host_address": "host.invalid"}
NO_CARD = {"card_address": None, "host_address": None}
CORNER = {"shape": "corner", "cross_section_db": 0, "range_m": 3.0}
FLAWLESS = {"gain_spread_db": 0, "phase_spread_deg": 0, "coupling": 0, "reflection": 0}


def profile_text(
    start_ghz=77, slope=30, samples=128, masks=(1, 4, 2), rx_mask=15, loops=16, period_ms=20, more=""
):
    chirps = "".join(f"chirpCfg {n} {n} 0 0 0 0 0 {mask}\n" for n, mask in enumerate(masks))
    return (
        f"sensorStop\nflushCfg\ndfeDataOutputMode 1\nchannelCfg {rx_mask} {sum(set(masks))} 0\nadcCfg 2 1\n"
        f"adcbufCfg -1 0 1 1 1\nprofileCfg 0 {start_ghz} 50 7 73 0 0 {slope} 1 {samples} 4000 0 0 30\n{chirps}"
        f"frameCfg 0 {len(masks) - 1} {loops} 0 {period_ms} 1 0\n{more}\nsensorStart\n"
    )


def radar_entry(folder, board="IWR1843BOOST", profile=None, **settings):
    """`profile` is a path, or the arguments of `profile_text`."""
    if profile is None or isinstance(profile, dict):
        suited = {"start_ghz": 60} if "6843" in board else {"masks": (1, 2)} if "1642" in board else {}
        text, profile = profile_text(**suited | (profile or {})), folder / "radar.cfg"
        profile.write_text(text)
    ports = {"command_port": "COM3", "data_port": "COM4", "timeout_s": 5}
    return {"driver": "ti-mmwave", "board": board, "profile": str(profile), **ports, **CARD, **settings}


class Board:
    def __init__(self, rig):
        self.rig, self.world = rig, rig.world
        self.radar, self.twin = rig.instruments["radar"], rig.twins["radar"]
        self.truth, self.leads = rig.stand_ins["radar"], rig.twin_settings["radar"]

    def arm(self):
        """Lets the scripted faults strike."""
        self.world.begin_point(1, 0.0)

    def captured_and_true(self, chirps):
        """A capture, and what the simulated converters gave for it."""
        self.world.begin_point(0, 0.0)
        frame = self.radar.capture(chirps)
        self.world.begin_point(0, 0.0)
        return frame, self.truth.measure(self.radar.describe().chirp, chirps)

    @property
    def lines(self):
        """What the command port was sent, less the driver's probes."""
        return [line for line in self.twin.port.received.decode().split("\n") if line and line[0] != "%"]


@contextmanager
def ti_board(folder, *faults, world=None, connect=True, real_time=False, **entry):
    scripted = [{"instrument": "radar", "fault": fault, "at_point": 1} for fault in faults]
    # Without a card the echo has to fit the demo's range FFT.
    levels = (
        {"noise_db": -55}
        if entry.get("card_address", True)
        else {"echo_db": -16, "noise_db": -71, "leakage_db": -51}
    )
    world = {"targets": [CORNER], "radar": levels, "faults": scripted, **(world or {})}
    bench = load_bench({"instruments": {"radar": radar_entry(folder, **entry)}, "world": world})
    with Rig(bench, mode="dry-run", clock=Clock() if real_time else None) as rig:
        if connect:
            rig.connect()
        yield Board(rig)


def echo(frame, chirp, range_m):
    """[tx, rx]: the amplitude at that range, at the centre frequency."""
    offsets_hz = chirp.frequencies_hz - chirp.centre_frequency_hz
    window = np.hanning(chirp.samples)
    return (
        frame.mean(axis=0)
        @ (window * np.exp(-4j * np.pi * offsets_hz * range_m / 299792458.0))
        / window.sum()
    )


def packet(number, payload, offset=None):
    offset = 1456 * (number - 1) if offset is None else offset
    return struct.pack("<I", number) + offset.to_bytes(6, "little") + payload


def udp_payloads(pcap):
    """(destination port, payload) of each packet in a capture of Ethernet, IPv4 and UDP."""
    at = 24
    while at < len(pcap):
        (length,) = struct.unpack_from("<I", pcap, at + 8)
        udp = pcap[at + 16 + 34 : at + 16 + length]
        port, size = struct.unpack_from(">HH", udp, 2)
        yield port, udp[8:size]
        at += 16 + length
