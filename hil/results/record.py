"""What is kept of one run."""

import dataclasses
import hashlib
import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from hil.core.channels import channel_behind
from hil.errors import InputError
from hil.storage.holds import HoldEvent, standing
from hil.storage.run import StoredRun

_NUMBER = re.compile(r"(?<![A-Za-z])-?\d+(\.\d+)?")
_LONGEST_REASON = 80


@dataclass(frozen=True)
class Record:
    id: str
    """The run's own. A retest is another run, and so another record."""
    revision: int
    """How often the run has ended. The end of a resumed run replaces the `error` of its interruption."""
    serial: str | None
    verdict: str
    """A run's, or for a pass that was put in doubt, `hold`; and `retested` once a later test has taken its place."""
    marginal: bool
    simulated: bool
    purpose: str
    """`unit`, or `golden` for a check of the rig."""
    station: str
    operator: str
    sequence: str
    started: str
    ended: str
    """Both in UTC, as ISO 8601."""
    bench_seconds: float | None
    sequence_sha256: str
    limits_sha256: str
    limits: list[dict[str, Any]]
    """Each with its value and outcome."""
    failures: list[str]
    """Why the unit failed, in words that like failures share."""
    details: dict[str, Any]
    """Figures, steps, versions, instruments and the rest."""
    calibration: bytes | None = field(default=None, repr=False)
    """The calibration file."""
    lot: str | None = None
    family: str | None = None
    """That which the unit was tried against, whether or not it fitted."""
    aborted: bool = False
    """Its `error` was a person's decision, and no fault of the rig."""
    holds: tuple[HoldEvent, ...] = ()

    @property
    def doubts(self) -> list[str]:
        """Why it is on hold, as sentences."""
        return [str(hold) for hold in standing(self.holds)]

    @property
    def named_failures(self) -> list[str]:
        """The failures, each with its channel where one is to blame."""
        channels = {name: channel_behind(name, self.details.get("figures", {})) for name in self.failures}
        return [f"{name} ({channel})" if channel else name for name, channel in channels.items()]

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        hidden = ("details", "calibration")
        own = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        own["holds"] = [event.summary() for event in self.holds]
        problems = [*self.details.get("problems", ()), *self.doubts]
        return (
            {name: value for name, value in own.items() if name not in hidden}
            | self.details
            | {"problems": problems}
        )


def timestamp(moment: datetime) -> str:
    """A moment with no zone is in UTC."""
    moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    return moment.isoformat(timespec="microseconds")


def record_of(run: StoredRun, station: str = "", operator: str = "") -> Record:
    """Station and operator are those that the run began under, and the ones given where it had none."""
    header, result = run.header, run.result()
    if result.verdict is None:
        raise InputError(f"{run.path} is still running. Wait for its verdict.")
    events = run.events("header", "state", "result")
    endings = [detail for _, kind, detail in events if kind == "result"]
    interrupted = result.state == "interrupted"
    file = run.folder.calibration()
    calibration = file.read_bytes() if file.exists() else None
    begun_under, provenance = run.names(), run.provenance()
    # The details are the test's own, and stay as they are while holds come and go.
    tested = dataclasses.replace(result, verdict="pass", problems=[]) if result.verdict == "hold" else result
    return Record(
        id=header["run_id"],
        revision=len(endings),
        serial=result.serial,
        verdict=result.verdict,
        marginal=tested.marginal,
        simulated=result.simulated,
        purpose=(header.get("recording") or {}).get("purpose", "unit"),
        station=begun_under.get("station", station),
        operator=begun_under.get("operator", operator),
        sequence=result.sequence,
        started=timestamp(datetime.fromtimestamp(events[0][0], UTC)),
        ended=timestamp(datetime.fromtimestamp(events[-1][0], UTC)),
        bench_seconds=result.bench_seconds,
        sequence_sha256=header["sequence"]["sha256"],
        limits_sha256=hashlib.sha256(json.dumps(header["limits"], sort_keys=True).encode()).hexdigest(),
        limits=result.limits
        or [{**each, "value": None, "outcome": "unmeasured"} for each in header["limits"]],
        failures=_failures(result.limits, result.problems) if result.verdict == "fail" else [],
        details={
            "folder": str(run.path.resolve()),
            **{name: getattr(tested, name) for name in _OF_THE_RESULT},
            **{name: provenance[name] for name in _OF_THE_PROVENANCE},
            "earlier_errors": [
                each["error"] for each in endings[: None if interrupted else -1] if each["error"]
            ],
            "calibration_sha256": hashlib.sha256(calibration).hexdigest() if calibration else None,
        },
        calibration=calibration,
        lot=begun_under.get("lot"),
        family=next(iter(header.get("families", {}).values()), None) or _text(result.figures.get("family")),
        aborted=result.state == "aborted",
        holds=tuple(run.holds()),
    )


_OF_THE_RESULT = (
    "state",
    "error",
    "safe",
    "problems",
    "warnings",
    "steps",
    "figures",
    "points_done",
    "retries",
)
_OF_THE_PROVENANCE = ("bench", "bench_sha256", "dry_run", "parameters", "versions", "instruments")


def _text(figure: Any) -> str | None:
    return figure if isinstance(figure, str) else None


def _failures(limits: list[dict[str, Any]], problems: list[str]) -> list[str]:
    if failed := [limit["name"] for limit in limits if limit["outcome"] == "fail"]:
        return failed
    return [
        _NUMBER.sub("N", re.split(r"[.:] ", text)[0])[:_LONGEST_REASON].rstrip(".") for text in problems[:1]
    ]
