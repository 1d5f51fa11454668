"""The driver: bursts of frames, through a DCA1000 or through the data port."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from hil.arrays import Array
from hil.core.calibration import Calibration
from hil.errors import InputError, InstrumentError, TransientFault
from hil.formats.ti.boards import find_board
from hil.formats.ti.coefficients import coefficient_line
from hil.formats.ti.samples import Layout, decode
from hil.instruments.base import Context, Identity
from hil.instruments.radar import Radar, RadarDescription

from ..links.placeholders import refuse_placeholder
from ..links.serial_link import SerialLink
from .adapting import read_adapted
from .boot_watch import BootWatch
from .card import Card
from .configuration import Burst, Configuration
from .console import Halted
from .description import START_AND_STOP_S, describe
from .range_profiles import Clipped, ceiling, read_frame, without_window
from .sensor import Sensor
from .settings import TiSettings

_BACK_OFFS_DB = (0, 10, 20)
_CORRECTED_FRAMES = 2
_BAND_TOLERANCE = 0.07  # a little more than the whole band of one chip


class TiMmwave(Radar):
    """A TI mmWave radar that runs the demo of SDK 3, with or without a DCA1000."""

    Settings = TiSettings
    address_fields = (
        "command_port", "data_port", "card_address", "host_address", "card_control_port", "card_data_port",
    )  # fmt: skip
    settings: TiSettings

    def __init__(self, settings: TiSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._board = find_board(settings.board)
        self._card = Card(context, settings) if settings.card_address else None
        self._setup = Configuration(
            read_adapted(self.files()[0]), self._board, self._card is not None, settings.extra_commands
        )
        self._sensor = Sensor(context, settings, self._board)
        self._data: SerialLink | None = None
        self._watch = BootWatch(self.role)
        self._is_open = False
        self._serial: str | None = None
        self._loaded: str | None = None
        self._description = describe(self._setup, settings)

    def files(self) -> list[Path]:
        return [self.context.folder / self.settings.profile]

    def addresses(self) -> list[str]:
        settings = self.settings
        card = settings.card_address and f"{settings.card_address}:{settings.card_control_port}"
        return [address for address in (settings.command_port, settings.data_port, card) if address]

    def describe(self) -> RadarDescription:
        return self._description

    def open(self) -> None:
        for address in (self.settings.card_address, self.settings.host_address):
            refuse_placeholder(self.role, address or "")
        self._is_open = True
        self._sensor.stop()
        self._sensor.version()
        self._sensor.read_status()
        if self._card:
            self._card.open()
        if self.settings.data_port:
            self._data = SerialLink(
                self.context, self.settings.data_port, self._sensor.data_baud, self.settings.timeout_s
            )
            self._data.open()

    def close(self) -> None:
        """A calibration that was loaded stays in the device, though a capture had to take it out."""
        try:
            if self._is_open and self._loaded and self._sensor.coefficients != self._loaded:
                self._sensor.load(self._loaded)
        finally:
            self._is_open = False
            self._sensor.forget()
            self._watch.forget()
            self._let_go()

    def reconnect(self) -> None:
        """Unlike closing, this remembers what the radar holds, so that a retry need not configure it again."""
        self._let_go()
        self.open()

    def identify(self) -> Identity:
        """A run begins here, so earlier frames and another chip's calibration are forgotten."""
        facts = self._sensor.version()
        serial = " ".join(value for name, value in facts.items() if name.startswith(("Lot", "Wafer", "Die")))
        if self._serial not in (None, serial):
            self._loaded = None
        self._serial = serial
        self._watch.forget()
        state = {"chip": facts.get("Device Info", ""), "rf_firmware": facts.get("RF F/W Version", "")}
        if self._card:
            state["card_firmware"] = self._card.version()
        return Identity("Texas Instruments", self._board.name, serial, facts["mmWave SDK Version"], state)

    def make_safe(self) -> None:
        if not self._is_open:
            return
        try:
            self._sensor.stop()
        except Halted:
            if self._card is None:
                raise
            self._reset(self._card)
        if self._card and self._card.recording:
            with suppress(TransientFault):  # the card radiates nothing
                self._card.stop()

    def caveats(self) -> list[str]:
        setup, caveats = self._setup, []
        if self._card is None and setup.profiled != setup.profile.transmitters:
            caveats.append("Without a capture card this demo does not send TX2, which is left uncalibrated.")
        if setup.profile.chirp.start_frequency_hz < 60e9:
            caveats.append(
                "The demo may calibrate the chip itself only from 60 to 64 GHz, and the sweep starts lower."
            )
        return caveats

    def diagnose(self) -> list[str]:
        setup, profile = self._setup, self._setup.profile
        problems = []
        if setup.chirping_s(len(profile.slot_transmitters)) > profile.frame_period_s / 2:
            problems.append(
                "The profile chirps for over half of each frame, which heats the chip. Lengthen its period."
            )
        frame_bytes = profile.loops * setup.loop_bytes
        if self._card and (granted := self._card.reserve(frame_bytes)) < 2 * frame_bytes:
            problems.append(
                f"The system grants a UDP buffer of {granted:,} bytes for frames of {frame_bytes:,}, so packets "
                f"may be lost. On Linux: sudo sysctl -w net.core.rmem_max={4 * frame_bytes}"
            )
        return problems

    def capture(self, chirps: int) -> Array:
        if chirps < 1:
            raise InputError(f"{self.role} cannot capture {chirps} chirps. Ask for at least one.")
        if self._card:
            frame = self._raw(self._card, chirps)
        else:
            frame = without_window(self._profiles(chirps, self._setup.unity))
        self._watch.rebooted |= self._sensor.console.has_booted
        self._sensor.console.has_booted = False
        self._watch.check(frame)
        return frame[:chirps].copy()

    def load_calibration(self, calibration: Calibration) -> str:
        """The demo keeps it until it is reset or reconfigured. To keep it for good, put the line in the profile."""
        description = self._storing()
        centre_hz = description.chirp.centre_frequency_hz
        if abs(calibration.frequency_hz / centre_hz - 1) > _BAND_TOLERANCE:
            raise InputError(
                f"The calibration is for {calibration.frequency_hz / 1e9:.4g} GHz, but {self.role} sweeps around "
                f"{centre_hz / 1e9:.4g} GHz. Load one that was made for this radar."
            )
        line = coefficient_line(
            calibration, self._board, description.transmitters, description.receivers
        ).line
        self._sensor.load(line)
        self._loaded = line
        return line

    def capture_corrected(self) -> Array:
        """With the profile's own coefficients until a calibration is loaded."""
        description = self._storing()
        windowed = self._unclipped(self._loaded or self._setup.own_coefficients)
        if self._card is None:
            return without_window(windowed)
        transmitters = list(description.transmitters or ())
        frame = np.full((len(windowed), len(transmitters), *windowed.shape[2:]), np.nan, np.complex64)
        frame[:, [transmitters.index(number) for number in self._setup.profiled]] = windowed
        return frame

    def _storing(self) -> RadarDescription:
        if not self._description.stores_calibration:
            raise InputError(
                f"{self.role} can verify a calibration only through its data_port, and only on TX1 or TX3. Give "
                "it that port, or export the coefficients with 'hil export'."
            )
        return self._description

    def _raw(self, card: Card, chirps: int) -> Array:
        """Every whole loop that arrives, which is at least as many as were asked for."""
        setup = self._setup
        burst = setup.raw_burst(chirps)
        with self._running(burst):
            packets = card.arm(burst.frames * setup.profile.loops * setup.loop_bytes)
            self._sensor.start()
            card.collect(packets, self._patience_s(burst))
            if packets.missing:
                self._sensor.console.explain_silence()
            self._sensor.stop()
            stream = card.finish(packets)
        words = np.frombuffer(stream, "<i2", len(stream) // setup.loop_bytes * setup.loop_bytes // 2)
        loops = decode(words, setup.loop, Layout())
        return self._of_receivers(loops.reshape(-1, *loops.shape[2:]))

    def _unclipped(self, coefficients: str) -> Array:
        """An echo that suits the card may overfill the range FFT, which coefficients below 1 would hide.

        So the transmitters are backed off until the uncorrected profiles fit. Without a card they have fitted.
        """
        if self._card is None:
            return self._profiles(_CORRECTED_FRAMES, coefficients)
        for back_off_db in _BACK_OFFS_DB:
            try:
                self._profiles(1, self._setup.unity, back_off_db)
                break
            except Clipped:
                if back_off_db == _BACK_OFFS_DB[-1]:
                    raise
        return self._profiles(_CORRECTED_FRAMES, coefficients, back_off_db)

    def _profiles(self, frames: int, coefficients: str, back_off_db: int = 0) -> Array:
        setup, samples = self._setup, self._setup.profile.chirp.samples
        burst = setup.profile_burst(frames, coefficients, self._sensor.data_baud, back_off_db)
        on_dsp = self._sensor.platform.lower() in ("xwr16xx", "xwr68xx") and not setup.on_package
        full = ceiling(setup.profile.loops, on_accelerator=not on_dsp)
        windowed = []
        with self._running(burst):
            assert self._data is not None
            self._sensor.start()
            for number in range(1, frames + 1):
                self.clock.sleep(0)  # where an abort lands
                try:
                    windowed.append(
                        read_frame(
                            self._data, number, samples, len(setup.profiled), self._patience_s(burst), full
                        )
                    )
                except TransientFault:
                    self._sensor.console.explain_silence()
                    raise
            self._sensor.stop()
            if surplus := self._data.drain():
                problem = "sent more on its data port than its frames hold"
                raise TransientFault(self.role, problem, reply=surplus, cure="Check the USB cable.")
        return self._of_receivers(np.stack(windowed))

    @contextmanager
    def _running(self, burst: Burst) -> Iterator[None]:
        if not self._is_open:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        began_s = self.clock.now()
        try:
            self._sensor.configure(burst.commands)
            if self._data:
                self._data.drain()
            yield
        except Halted as halt:
            if self._card is None or self._sensor.was_fresh or self._watch.has_data:
                raise
            self._reset(self._card)
            problem = "halted, perhaps on the settings of an earlier program, and has been reset"
            raise TransientFault(self.role, problem, halt.command, halt.reply, "Try again.") from halt
        # Real time has passed meanwhile; a simulated clock has to be told.
        self.clock.sleep(began_s + START_AND_STOP_S + burst.seconds - self.clock.now())

    def _patience_s(self, burst: Burst) -> float:
        return self.settings.timeout_s + self.clock.wall_seconds(burst.period_s)

    def _of_receivers(self, frame: Array) -> Array:
        receivers = self._setup.profile.receivers
        return frame if len(receivers) == frame.shape[2] else frame[:, :, np.subtract(receivers, 1)]

    def _reset(self, card: Card) -> None:
        card.reset_radar()
        self._sensor.forget()
        self._sensor.console.halted, self._sensor.console.has_booted = None, True
        self._sensor.console.resynchronise()

    def _let_go(self) -> None:
        self._sensor.console.close()
        for link in (self._data, self._card):
            if link:
                link.close()
