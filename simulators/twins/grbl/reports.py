"""What a GRBL board answers to `?`."""

from .machine import AXES, Machine

PLANNER_BLOCKS = 15


def coordinates(machine: Machine, values_mm: list[float]) -> str:
    return ",".join(f"{mm / 25.4:.4f}" if machine.stored[13] else f"{mm:.3f}" for mm in values_mm)


def status_report(machine: Machine, state: str, work_offset_mm: float, with_offset: bool) -> str:
    mask = int(machine.stored[10])
    offset_mm = 0.0 if mask & 1 else work_offset_mm
    position = coordinates(machine, [machine.position_mm(letter) - offset_mm for letter in AXES])
    fields = [state, f"{'M' if mask & 1 else 'W'}Pos:{position}"]
    if mask & 2:
        fields.append(f"Bf:{PLANNER_BLOCKS - len(machine.queue) - bool(machine.running)},128")
    fields.append(f"FS:{min(machine.running.feed, machine.stored[110]) if machine.running else 0:.0f},0")
    if pressed := [name for name, motor in machine.motors.items() if motor.mechanism.fault == "limit-switch"]:
        fields.append(f"Pn:{''.join(pressed)}")
    if with_offset:
        fields.append(f"WCO:{coordinates(machine, [work_offset_mm] * 3)}")
    return f"<{'|'.join(fields)}>"
