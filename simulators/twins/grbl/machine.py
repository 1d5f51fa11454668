"""The motors, stored settings and planner of a GRBL board. Lengths are its millimetres."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hil.instruments.clock import Clock

from ..bases.motion import Drive

AXES = "XYZ"
_STOCK = {
    0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0, 20: 0, 21: 0, 22: 0, 23: 0,
    24: 25.0, 25: 500.0, 26: 250, 27: 1.0, 30: 1000, 31: 0, 32: 0,
    **{first + index: value for first, value in ((100, 250.0), (110, 500.0), (120, 10.0), (130, 200.0))
       for index in range(3)},
}  # fmt: skip


class Motor(Drive):
    target_mm = 0.0
    lost = False
    """It seeks a switch that it will not find."""

    @property
    def mm(self) -> float:
        """One of the board's millimetres, in the mechanism's unit."""
        return 1.0 if self.rotary else 1e-3

    @property
    def has_switch(self) -> bool:
        if self.options.switches is not None:
            return bool(self.settings["axis"] in self.options.switches)
        return bool(self.settings["homing"] == "switches")


@dataclass(frozen=True)
class Move:
    targets_mm: dict[str, float]
    feed: float
    due_s: float


class Machine:
    def __init__(self, clock: Clock, start_move: Callable[[Motor, float], None]) -> None:
        self._clock, self._start_move = clock, start_move
        self.motors: dict[str, Motor] = {}
        self.stored: dict[int, float] = dict(_STOCK)
        self.homes_to_zero = False
        self.sought: list[Motor] = []
        """Those of the latest search for home."""
        self.queue: deque[Move] = deque()
        self.running: Move | None = None
        self._unwired_mm = dict.fromkeys(AXES, 0.0)

    def fit(self, motor: Motor) -> None:
        """Sets the board up as the owner of that bench would have."""
        letter, settings = motor.settings["axis"], motor.settings
        index, (lowest, highest) = AXES.index(letter), (end / motor.mm for end in settings["travel"])
        self.motors[letter] = motor
        top_feed = 2 * 60 * settings["speed"] / motor.mm
        self.stored[110 + index], self.stored[120 + index] = top_feed, settings["acceleration"] / motor.mm
        self.stored[130 + index] = max(-lowest, highest)
        if settings["homing"] == "switches":
            self.stored[22], self.stored[21] = 1, int(self.stored[21] or not motor.rotary)
            if lowest >= 0:
                self.homes_to_zero = True
                self.stored[23] = int(self.stored[23]) | 1 << index
        motor.relabel(0.0)

    def listing(self) -> list[str]:
        return [
            f"${number}={value:.3f}" if isinstance(_STOCK.get(number), float) else f"${number}={value:.0f}"
            for number, value in self.stored.items()
        ]

    def position_mm(self, letter: str) -> float:
        motor = self.motors.get(letter)
        return self._in_whole_steps(letter, motor.position / motor.mm if motor else self._unwired_mm[letter])

    def planned_mm(self, letter: str) -> float:
        moves = [move for move in (self.running, *self.queue) if move and letter in move.targets_mm]
        return moves[-1].targets_mm[letter] if moves else self.position_mm(letter)

    def within_soft_limits(self, targets_mm: dict[str, float]) -> bool:
        for letter, target_mm in targets_mm.items():
            along = target_mm if self.homes_to_zero and self._homes_downward(letter) else -target_mm
            if self.stored[20] and not 0 <= along <= self.stored[130 + AXES.index(letter)]:
                return False
        return True

    @property
    def moving(self) -> bool:
        return any(motor.mechanism.moving for motor in self.motors.values())

    def seconds_to_next_event(self) -> float:
        """0 when there is nothing left to do."""
        if self.moving:
            return float(max(motor.mechanism.seconds_left for motor in self.motors.values()))
        return max(self.queue[0].due_s - self._clock.now(), 1e-6) if self.queue else 0.0

    def advance(self) -> None:
        while not self.moving:
            self.running = None
            if not self.queue or self._clock.now() < self.queue[0].due_s:
                return
            self.running = move = self.queue.popleft()
            for letter, target_mm in move.targets_mm.items():
                self._unwired_mm[letter] = target_mm
                if motor := self.motors.get(letter):
                    self._prepare(motor, move.feed)
                    motor.target_mm = self._in_whole_steps(letter, target_mm)
                    self._start_move(motor, motor.target_mm * motor.mm)

    def brake(self) -> None:
        for motor in self.motors.values():
            motor.mechanism.stop()

    def halt(self) -> None:
        """At once, and forgetting the plan."""
        self.queue.clear()
        self.running = None
        for motor in self.motors.values():
            if motor.mechanism.moving:
                motor.mechanism.reboot()
            motor.homing = False

    def forget_position(self) -> None:
        self._unwired_mm = dict.fromkeys(AXES, 0.0)
        for motor in self.motors.values():
            motor.relabel(0.0)

    def switch_mm(self, letter: str) -> float:
        below_zero = self._homes_downward(letter) and not self.homes_to_zero
        return -self.stored[130 + AXES.index(letter)] if below_zero else 0.0

    def home(self, letters: str) -> None:
        """Each axis of the cycle is driven, with or without a switch, for one and a half times its travel."""
        self.sought = [motor for letter, motor in self.motors.items() if letter in letters]
        for motor in self.sought:
            letter, mechanism = motor.settings["axis"], motor.mechanism
            length_mm, pull_off_mm = self.stored[130 + AXES.index(letter)], self.stored[27]
            way = -1 if self._homes_downward(letter) else 1
            home_mm = pull_off_mm - length_mm if way < 0 else -pull_off_mm
            home = 0.0 if self.homes_to_zero else home_mm * motor.mm
            past_switch = motor.rotary and way * (mechanism.position - home) > 2 * pull_off_mm
            motor.lost = past_switch or not motor.has_switch
            end = mechanism.position + way * 1.5 * length_mm * motor.mm if motor.lost else home
            lowest, highest = mechanism.limit_switches
            mechanism.limit_switches = min(lowest, end - motor.mm), max(highest, end + motor.mm)
            self._prepare(motor, 60 * motor.settings["speed"] / motor.mm)
            if motor.lost:
                mechanism.start_move(end)
            else:
                mechanism.home_position = home
                motor.home()

    def _prepare(self, motor: Motor, feed: float) -> None:
        index = AXES.index(motor.settings["axis"])
        motor.mechanism.clear_fault()
        motor.mechanism.speed = min(feed, self.stored[110 + index]) / 60 * motor.mm
        motor.mechanism.acceleration = self.stored[120 + index] * motor.mm

    def _homes_downward(self, letter: str) -> bool:
        return bool(int(self.stored[23]) >> AXES.index(letter) & 1)

    def _in_whole_steps(self, letter: str, length_mm: float) -> float:
        steps_per_mm = self.stored[100 + AXES.index(letter)]
        return round(length_mm * steps_per_mm) / steps_per_mm
