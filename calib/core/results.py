"""The layout of `results.json`, in one place. `make schema` writes `results.schema.json` from it.

These are typed dictionaries because users get these very dictionaries from `Run.results` and `Risk.curve`. A number
that is not finite is stored as null. A fit or a risk may also hold its model's own figures, under further keys.
"""

from typing import Literal, NotRequired, TypedDict

type Status = Literal["ok", "unconverged"]
type Level = Literal["pass", "warn", "fail"]
type Number = float | None


class FindingRecord(TypedDict):
    code: str
    level: Level
    message: str
    remedy: str
    value: Number
    threshold: Number
    subject: str


class ColumnRecord(TypedDict):
    """How one column of a user's table was read. `factor` takes it to the working `unit`."""

    column: str | None
    header: str
    unit: str
    factor: Number


class ReductionRecord(TypedDict):
    data: str
    synthetic: bool
    rows: int
    file: str
    columns: list[ColumnRecord]
    how_read: NotRequired[list[str]]
    flagged: int


Node = TypedDict(
    "Node",
    {
        "mean": float,
        "sd": float,
        "mc_error": Number,
        "q2.5": float,
        "median": float,
        "q97.5": float,
        "ess_bulk": Number,
        "ess_tail": Number,
        "r_hat": Number,
        "unit": str,
    },
)


class SamplingRecord(TypedDict, total=False):
    draws: int
    tune: int
    chains: int
    target_accept: float
    sampler: Literal["pymc", "metropolis"]
    imported: bool
    seed: int


class Coverage(TypedDict):
    """The share of results inside each predictive interval, and the greatest distance of their PIT from uniform."""

    coverage_50: float
    coverage_90: float
    coverage_95: float
    pit_distance: float


class UpdateRecord(Coverage):
    new_rows: int
    agrees: bool


class MovedNode(TypedDict):
    """`shift` is in earlier standard deviations; `narrowed_to` is the later one over the earlier."""

    node: str
    before: float
    after: float
    shift: float
    narrowed_to: float


class FitRecord(TypedDict):
    model: str
    status: Status
    rows: int
    divergences: int
    parameters: dict[str, Node]
    priors: dict[str, str | float]
    options: dict[str, object]
    sampling: SamplingRecord
    data: str
    synthetic: bool
    columns: list[ColumnRecord]
    how_read: NotRequired[list[str]]
    update: NotRequired[UpdateRecord]
    moved: NotRequired[list[MovedNode]]


class FamilyRecord(TypedDict):
    """One model family. The value of each of its parameters stands beside these, under that parameter's name."""

    rank: int
    family: int
    bias: float
    spread: float
    rms: float
    inside_posterior: bool


class HeldOutRecord(Coverage):
    rows: int
    data: str
    synthetic: bool
    quantity: str
    b_e: float
    s_e: float
    family: int | None
    families: list[FamilyRecord]
    columns: list[ColumnRecord]
    how_read: NotRequired[list[str]]


class ValidationRecord(HeldOutRecord):
    fit: str
    model: str
    status: Status
    parameters: dict[str, Node]


class RankedFit(TypedDict, total=False):
    rank: int | None
    fit: str
    model: str
    status: Status | Literal["failed"]
    reason: str
    high_pareto_k: int
    dic: Number
    p_d: Number
    elpd_loo: Number
    loo_error: Number
    loo_behind: Number
    loo_behind_error: Number
    elpd_cv: Number
    cv_error: Number
    cv_behind: Number
    cv_behind_error: Number


class ComparisonRecord(TypedDict):
    status: Status
    synthetic: bool
    ranking: list[RankedFit]


class PlanStep(TypedDict):
    stress: Number
    specimens: int
    probability: float
    confidence: float
    life: Number
    lower_bound: float
    K: Number
    error_log: Number
    error_life: Number


class PlanLevel(PlanStep):
    specimens_needed: int | None


class Narrowing(TypedDict):
    stress: NotRequired[float]
    more_specimens: int
    sd_log_now: Number
    sd_log_after: Number
    narrowed_by: Number


class PaperError(TypedDict):
    """A row of Table 6 of Raju and others: R_w = K φ, with the user's K."""

    stress: Number
    specimens: int
    probability: float
    confidence: float
    phi: Number
    K: float
    R_w: Number


class PlanRecord(TypedDict):
    status: Status
    target: float
    design_stress: Number
    stress_unit: NotRequired[str]
    life_unit: NotRequired[str]
    survival: float
    levels: list[PlanLevel]
    steps: list[PlanStep]
    paper: list[dict[str, Number]]
    paper_errors: NotRequired[list[PaperError]]
    narrowing: list[Narrowing]


class OtherDesignPoint(TypedDict):
    beta: float
    design_point: dict[str, Number]


class CrossCheck(TypedDict):
    method: str
    pf: Number
    pf_error: Number


class MethodDetails(TypedDict, total=False):
    """What each method adds to a point of the curve."""

    how: str
    samples: int
    failures: int
    effective_samples: int
    levels: int
    independent_families: int
    reached: float
    cross_check: CrossCheck
    design_point: dict[str, Number]
    importance: dict[str, float]
    other_design_points: list[OtherDesignPoint]
    evaluations_to_design_point: int
    beta_form: float
    pf_form: Number
    curvatures: list[Number]
    pf_breitung: Number
    pf_hohenbichler: Number
    pf_tvedt: Number
    check_points: int
    misclassified: int
    pf_unweighted: Number
    pf_unsupported: Number


class EndingRecord(TypedDict):
    pf: Number
    pf_error: Number
    is_upper_bound: bool


class CurvePoint(MethodDetails):
    at: Number
    pf: Number
    pf_error: Number
    pf_low: Number
    pf_high: Number
    beta: Number
    is_upper_bound: bool
    status: Status
    reason: str
    evaluations: int
    error_from_draws: NotRequired[float]
    endings: NotRequired[dict[str, EndingRecord]]
    pf_without: NotRequired[float]
    pf_if_independent: NotRequired[float]
    pf_if_persistent: NotRequired[float]
    hazard: NotRequired[float]
    hazard_error: NotRequired[float]
    hazard_high: NotRequired[float]
    hazard_without: NotRequired[float]


class LifeRecord(TypedDict):
    """An infinite quantile is null; `never_fails` tells it from a missing one."""

    q1: Number
    q5: Number
    median: Number
    q95: Number
    sd_log: Number
    failed_at_start: float
    never_fails: float


class TargetRecord(TypedDict):
    pf: float
    life_safe: NotRequired[Number]
    life: Number
    life_error: Number
    life_lower: Number


class MethodRow(TypedDict):
    at: Number
    method: str
    reliability: Number
    pf: Number
    pf_error: Number
    beta: Number
    is_upper_bound: bool
    evaluations: int
    evaluations_to_design_point: int | None
    status: Status


class DoubtRecord(TypedDict):
    at: Number
    pf: float
    pf_if_known: float
    share: float
    role: str
    parameter: str
    in_words: str


class SobolIndex(TypedDict):
    input: str
    first_order: float
    total: float


class Sensitivity(TypedDict, total=False):
    """Empty where the indices could not be found."""

    of: str
    indices: list[SobolIndex]
    removable_by_testing: float


class LeftOut(TypedDict):
    """A source of scatter in a fit that a risk does not draw. `size` is its posterior median."""

    role: str
    parameter: str
    size: float
    reason: str


class Provenance(TypedDict):
    seed: int
    synthetic: bool
    evidence: NotRequired[str | None]
    scatter: dict[str, str]
    scatter_left_out: NotRequired[list[LeftOut]]
    bias_corrected: list[str]
    inputs: dict[str, str]
    options: dict[str, str | bool | float]


class SeenRecord(TypedDict):
    """`chance` is what the model gave the least likely part of the result, knowing those before it."""

    at: float
    result: str
    size: Number
    chance: float


class PlannedRecord(TypedDict):
    at: float
    find: float
    find_low: float
    find_high: float


class ScheduleRecord(TypedDict):
    """`times` meet the limit by the best estimate, and `times_safe` by the band too. Null where none can."""

    of: Literal["hazard", "pf"]
    limit: float
    until: float
    times: list[float] | None
    pf: Number
    times_safe: list[float] | None
    pf_safe: Number


class NextTest(TypedDict):
    test: str
    sd_log_now: float
    sd_log_after: float
    narrowed_by: float


class InspectionRecords(TypedDict, total=False):
    misses: str
    repair: str
    hazard_per: float
    seen: list[SeenRecord]
    remaining_life: LifeRecord
    inspections: list[PlannedRecord]
    schedule: ScheduleRecord
    next_tests: list[NextTest]


class PartRecord(TypedDict):
    """`pf` is by the last time and `life` at the first target. The lists have every time and target."""

    rank: int
    part: str | None
    line: int
    distance: Number
    pf: float
    pf_error: float
    is_upper_bound: bool
    life: Number
    pf_at: list[float]
    pf_error_at: list[float]
    lives: list[Number]
    endings: NotRequired[dict[str, EndingRecord]]


class RiskRecord(Provenance, InspectionRecords):
    parts: NotRequired[list[PartRecord]]
    corrected_by: NotRequired[list[str]]
    uses: NotRequired[dict[str, str]]
    model: str
    method: str
    status: Status
    reason: str
    evaluations: int
    other_evaluations: int
    at_unit: str | None
    curve: list[CurvePoint]
    life: LifeRecord | None
    targets: NotRequired[list[TargetRecord]]
    methods: NotRequired[list[MethodRow]]
    doubt: NotRequired[DoubtRecord]
    sensitivity: NotRequired[Sensitivity]
    columns: NotRequired[list[ColumnRecord]]


class Results(TypedDict):
    """Each part has one entry for each step of its kind, by name. `findings` has the warnings and failures."""

    format: int
    title: str
    note: str
    status: Status
    synthetic: bool
    seed: int
    versions: dict[str, str]
    reductions: dict[str, ReductionRecord]
    fits: dict[str, FitRecord]
    validations: dict[str, ValidationRecord]
    comparisons: dict[str, ComparisonRecord]
    plans: dict[str, PlanRecord]
    reliability: dict[str, RiskRecord]
    groups: dict[str, list[dict[str, object]]]
    findings: list[FindingRecord]
