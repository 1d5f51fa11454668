"""A fit with its error budget, and the words for what may be wrong with it."""

from dataclasses import dataclass

from hil.core.budget import ErrorTerm, total_db
from hil.engine.methods.sparse_scene.verdict.budget import LIMIT_DB, error_budget
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.model_faults import suspects
from hil.engine.methods.sparse_scene.verdict.remarks import Doubt, narrow_coverage, remarks


@dataclass(frozen=True, eq=False)
class Assessment:
    findings: Findings | None
    """None where there was nothing to fit."""
    doubts: tuple[Doubt, ...]
    budget: tuple[ErrorTerm, ...] = ()
    suspects: tuple[str, ...] = ()
    """Faults that the data shows signs of. They explain a budget that misses the limit, and are warnings otherwise."""

    @classmethod
    def of(cls, findings: Findings) -> "Assessment":
        budget = tuple(error_budget(findings))
        is_accurate = total_db(budget) <= LIMIT_DB
        doubts = (*narrow_coverage(findings), *(remarks(findings) if is_accurate else ()))
        return cls(findings, doubts, budget, tuple(suspects(findings, is_accurate)))

    @classmethod
    def refusal(cls, cause: str) -> "Assessment":
        return cls(None, (Doubt(cause, True),))

    @property
    def trusted(self) -> bool:
        return not any(doubt.is_problem for doubt in self.doubts) and total_db(self.budget) <= LIMIT_DB
