"""`backtest`: past days under a policy, beside other ways to schedule them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from waitbound.booking.errors import InputError
from waitbound.booking.phrases import counted
from waitbound.booking.policy import Policy
from waitbound.history.backtesting.planning import plan_past_days, untracked
from waitbound.history.learning import MOST_REPLAYED, RECOMMENDED, Method, learn
from waitbound.history.learning.site import has_pace, keys_of, with_keys, with_usual_hours
from waitbound.history.past import Floats, History, PastDay
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Replay, Timetable, Track, baselines, replay
from waitbound.history.replay.metrics import Score, percent
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import as_booked, plan_in_booked_order
from waitbound.history.target import Target, least

MODEL_SECONDS = 5.0
PACKED = "This policy, packed in booked order"
"""Labels `policy_in_booked_order` where it gives up booked times that the planner may keep."""
_FACTORS = np.arange(50, 1001) / 100


@dataclass(frozen=True)
class Options:
    """What a backtest fits, and which baselines it adds."""

    target: Target = field(default_factory=Target)
    """For whatever is fitted on earlier days."""
    pace: bool = True
    paddings: tuple[float, ...] = ()
    wait_costs: tuple[float, ...] = ()
    """One WSRAS row for each."""
    sample_counts: tuple[int, ...] = ()
    """One SAA-RWTG row for each."""
    time_limit: float | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Row:
    """One way to schedule. `schedule` is its stable name, and `label` is for people."""

    schedule: str
    label: str
    settings: dict[str, float]
    replay: Replay
    score: Score


@dataclass(frozen=True, eq=False)
class Backtest:
    """The result of a backtest: a row for each way to schedule the same days."""

    history: History
    """The days that were replayed."""
    rows: tuple[Row, ...]
    """The policy comes first. Empty if no day got a plan."""
    rejected: tuple[PastDay, ...]
    warnings: tuple[str, ...]


def backtest(
    history: History,
    policy: Policy,
    options: Options,
    *,
    earlier: History | None = None,
    track: Track = untracked,
) -> Backtest:
    """Replay `history`. Whatever must be fitted is fitted on the `earlier` days, if any."""
    warnings, every_day = list(history.notes), history.days
    history, earlier = history.with_lengths(), earlier and earlier.with_lengths()
    earlier = earlier if earlier and earlier.patients else None
    if not history.patients:
        raise InputError(
            "a replay needs exam lengths, and the history has no end times or durations; "
            "audit shows its waits, and learn fits promises to them"
        )
    if lacking := len(every_day) - len(history.days):
        warnings.append(f"Days without exam lengths cannot be replayed: {lacking:,}.")
    resolved = ResolvedPolicy(history, policy)
    if (options.wait_costs or options.sample_counts) and resolved.rooms.max() > 1:
        raise InputError("--wsras and --saa are models of one room, but the policy has more rooms")
    if np.isnan(resolved.ranges()[0]).all() and np.isnan(history.rows["booked_minutes"]).all():
        earlier, history = (earlier, history) if earlier else history.split()
        if not (earlier.patients and history.patients):
            raise InputError("one day is too few to fit a policy and then test it; give --policy")
        policy = with_keys(policy, RECOMMENDED | keys_of(policy))
        learned = learn(earlier, policy, Method(options.target, pace=options.pace))
        policy, warnings = learned.policy, list(dict.fromkeys([*warnings, *learned.warnings]))
        days = earlier.days_in_words("earlier day")
        warnings.append(f"No policy gives these exams a range, so one was learned from {days}.")
    policy = with_usual_hours(policy, history)
    resolved, lengths = ResolvedPolicy(history, policy), Lengths(earlier or history)
    booked = _booked_lengths(history, lengths)
    plans = plan_past_days(resolved, booked, time_limit=options.time_limit, track=track)
    warnings += _doubts(resolved, len(plans.rejected), plans.cut_by_clock)
    history = history.select(plans.planned)
    rows: tuple[Row, ...] = ()
    if history.patients:
        table = _Table(ResolvedPolicy(history, policy), lengths, options)
        own = table.row("policy", "This policy", plans.timetable, moved=plans.moved)
        rows = (own, *table.plain(), *table.padded(own.score, earlier), *table.paper_models(track))
    return Backtest(history, rows, tuple(plans.rejected), tuple(warnings))


def least_padding(
    resolved: ResolvedPolicy, means: Floats, target: Target, *, paced: bool = False
) -> float:
    """The smallest factor, in steps of 0.01, with which fixed slots meet the target."""

    def suffices(step: int) -> bool:
        timetable = baselines.fixed_slots(resolved, means, _FACTORS[step], paced=paced)
        return target.is_met(resolved.history, replay(resolved, timetable))

    return float(_FACTORS[least(len(_FACTORS), suffices)])


def _booked_lengths(history: History, lengths: Lengths) -> Floats:
    own: Floats = history.rows["booked_minutes"] * 60
    return np.asarray(np.where(np.isnan(own), lengths.means[history.rows["exam"]], own))


def _doubts(resolved: ResolvedPolicy, rejected: int, cut: int) -> Iterator[str]:
    if unknown := int((np.isnan(resolved.ranges()[0]) & ~resolved.add_on).sum()):
        yield (
            f"The policy has no range for {counted(unknown, 'booking')}. Their booked length, or "
            "else their exam's mean, was used with the policy's length_factors."
        )
    if "closes" not in resolved.policy.model_fields_set:
        hours = resolved.policy.model_dump(mode="json", include={"opens", "closes"})
        yield f"Overtime assumes the hours {hours['opens']} to {hours['closes']}; see --closes."
    if resolved.allowance.any():
        yield (
            "Promises include the policy's allowance, but a replay lacks most of the waits that it "
            "is for, and so keeps more of them than real days will. audit counts the real ones."
        )
    if rejected:
        yield f"No plan exists for {counted(rejected, 'day')}, which every row leaves out."
    if cut:
        yield f"The time limit cut short the search on {counted(cut, 'day')}."


class _Table:
    """The rows of the table, all on the same days."""

    def __init__(self, resolved: ResolvedPolicy, lengths: Lengths, options: Options) -> None:
        self._resolved, self._lengths, self._options = resolved, lengths, options
        self._means = lengths.means
        self._ranges = resolved.ranges_or_guesses(_booked_lengths(resolved.history, lengths))

    def row(self, schedule: str, label: str, timetable: Timetable, **settings: float) -> Row:
        outcome = replay(self._resolved, timetable)
        return Row(schedule, label, settings, outcome, Score.of(self._resolved.history, outcome))

    def plain(self) -> Iterator[Row]:
        resolved = self._resolved
        reserves = resolved.reserves(resolved.policy.reserve_minutes)
        in_order = plan_in_booked_order(resolved, *self._ranges, reserves)
        packs = (resolved.is_booked & ~resolved.stays_as_booked).any()
        label = PACKED if packs else "This policy, not reordered"
        yield self.row("policy_in_booked_order", label, in_order)
        if resolved.is_booked.any():
            yield self.row("as_booked", "As booked", as_booked(resolved))
        yield self.row(
            "bailey_welch", "Bailey-Welch", baselines.bailey_welch(resolved, self._means)
        )

    def padded(self, own: Score, earlier: History | None) -> Iterator[Row]:
        resolved, target = self._resolved, self._options.target
        as_ours = Target(own.within_limit, margin=0)
        tunings = [("padded_slots", "same keep rate", resolved, as_ours)]
        if len(own.by_limit) > 1:
            each = Target(target.keep_rate, margin=0, each_limit=True)
            aim = f"{percent(target.keep_rate)} for each limit"
            tunings.append(("padded_slots_each_limit", aim, resolved, each))
        if earlier:
            before = ResolvedPolicy(earlier.thinned(MOST_REPLAYED), resolved.policy)
            aim = "fitted on earlier days"
            tunings.append(("padded_slots_fitted_earlier", aim, before, target))
        for schedule, aim, days, wanted in tunings:
            yield self._slots(schedule, least_padding(days, self._means, wanted), f", {aim}")
        if has_pace(resolved.policy):
            padding = least_padding(resolved, self._means, as_ours, paced=True)
            timetable = baselines.fixed_slots(resolved, self._means, padding, paced=True)
            label = f"Slots of {padding:g} x mean x pace, same keep rate"
            yield self.row("padded_slots_paced", label, timetable, factor=padding)
        for factor in self._options.paddings:
            yield self._slots("fixed_slots", factor, "")

    def _slots(self, schedule: str, factor: float, aim: str) -> Row:
        timetable = baselines.fixed_slots(self._resolved, self._means, factor)
        return self.row(schedule, f"Slots of {factor:g} x mean{aim}", timetable, factor=factor)

    def paper_models(self, track: Track) -> Iterator[Row]:
        options, days = self._options, len(self._resolved.history.days)
        if not (options.wait_costs or options.sample_counts):
            return
        from waitbound.history.replay import paper_models  # CVXPY takes seconds to import

        seconds = options.time_limit or MODEL_SECONDS
        models = paper_models.PaperModels(self._resolved, self._ranges, seconds, track)
        for cost in options.wait_costs:
            timetable, proven = models.weighted_sum(cost)
            label = f"WSRAS, waiting cost {cost:g} ({proven}/{days} proven)"
            yield self.row("wsras", label, timetable, wait_cost=cost, proven_days=proven)
        for count in options.sample_counts:
            timetable, proven = models.sample_average(self._lengths, count, options.seed)
            label = f"SAA-RWTG, {count} samples ({proven}/{days} proven)"
            yield self.row("saa_rwtg", label, timetable, samples=count, proven_days=proven)
