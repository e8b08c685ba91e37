"""A learned policy as commented YAML."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from waitbound.booking.parsing.names import folded
from waitbound.booking.phrases import counted
from waitbound.history.learning import RECOMMENDED, Learned
from waitbound.history.learning.site import keys_of, no_show_shares
from waitbound.history.past.lengths import RARE
from waitbound.history.replay.metrics import Score, percent

_SAFE_BARE = re.compile(r"[a-z][a-z_]{4,}")
_MARGINS = {
    "reserve_minutes": "The part of each promise held back for exams that outrun their range.",
    "allowance_minutes": "Added to each worst case, for waits that exam lengths do not explain.",
}
_REASONS = {
    "objective": "Every move is a phone call, so move nobody unless a promise needs it.",
    "max_earlier_minutes": "Ask nobody to come earlier than booked.",
    "max_moves": "The most patients to call about one day. With 0, nobody is moved.",
    "when_infeasible": "If a limit cannot be kept, promise what does hold, and not nothing.",
}


class _Dumper(yaml.SafeDumper):
    """Helm reads YAML by other rules than PyYAML, so all but plain words are quoted."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if _SAFE_BARE.fullmatch(data) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def policy_text(learned: Learned) -> str:
    """The policy as YAML, with its evidence and the reason for each key in comments."""
    keys = keys_of(learned.policy)
    # Each block takes the keys that it explains. The rest follow as they were given.
    blocks = ["\n".join(block(learned, keys)) for block in (_site, _promise, _moves, _exams)]
    parts = (part(learned) for part in (_replays, _observed_waits, _doubts))
    rest = [_dump(keys)] if keys else []
    return (
        "\n\n".join(
            ["\n#\n".join(filter(None, map("\n".join, parts))), *filter(None, blocks), *rest]
        )
        + "\n"
    )


def _dump(value: Any, *, flow: bool = False) -> str:
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": math.inf}
    return str(yaml.dump(value, Dumper=_Dumper, default_flow_style=flow, **options)).rstrip("\n")


def _comment(text: str, hanging: str = "") -> str:
    text = "".join(c if c.isprintable() else "?" for c in text)
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent=f"# {hanging}")


def _replays(learned: Learned) -> Iterator[str]:
    history, evidence = learned.history.with_lengths(), learned.evidence
    target = learned.method.target
    if evidence is None:
        yield _comment("The history has no exam lengths, so ranges and reserve are as given.")
        return
    aim = "The ranges are plain percentiles, not fitted to a keep rate."
    if not learned.method.percentiles:
        aim = (
            f"Fitted to keep {percent(target.keep_rate)} of promises with the least idle time, "
            f"plus a margin of {counted(target.margin, 'standard error')} "
            f"of {evidence.standard_error:.2%}."
        )
    yield _comment(
        f"Learned from {counted(history.patients, 'exam')} on {history.days_in_words()}. {aim}"
    )
    yield "#"
    yield f"# {'Replayed on':<44}{'kept':>8}{'last third of day':>20}{'idle minutes a day':>21}"
    yield _row("the fitted days", evidence.fitted)
    if evidence.in_booked_order:
        yield _row("the same, without reordering", evidence.in_booked_order)
    if evidence.held_out:
        yield _row("later days, left out of a trial fit", evidence.held_out)
    if len(evidence.fitted.by_limit) > 1:
        for group in evidence.fitted.by_limit:
            label = f"{group.patients:,} patients promised {group.max_wait_minutes:g} minutes"
            yield f"# {label:<44}{percent(group.kept):>8}"
    if evidence.as_booked:
        yield _comment(
            "Patients were replayed at their booked times, and promised what holds there: "
            f"{evidence.fitted.mean_promise_minutes:.1f} minutes on average. The rate also holds "
            "on days that are packed as tightly as these ranges allow. backtest shows the moves."
        )


def _observed_waits(learned: Learned) -> Iterator[str]:
    if not learned.allowances:
        return
    yield _comment(
        "allowance_minutes is the part of real waits that exam lengths do not explain. It is "
        f"fitted to keep {percent(learned.method.target.keep_rate)} of promises on the days as "
        "they were booked, and recent days count most. Learn again every month."
    )
    yield "#"
    headings = "patients", "allowance", "mean promise", "kept", "on later days"
    yield f"# {'Observed at':<23}{''.join(f'{each:>14}' for each in headings)}"
    for each in learned.allowances:
        later = "-" if each.held_out_kept is None else percent(each.held_out_kept)
        mean = f"{each.mean_promise_minutes:.1f}"
        cells = f"{each.owed:,}", each.minutes, mean, percent(each.kept), later
        name = (each.resource or "the site")[:23]
        yield _comment(f"{name:<23}{''.join(f'{cell:>14}' for cell in cells)}")


def _doubts(learned: Learned) -> Iterator[str]:
    if left_out := learned.history.left_out:
        reasons = "; ".join(f"{each.reason}: {each.records:,}" for each in left_out)
        yield _comment(f"Records left out - {reasons}.", "  ")
    for warning in learned.warnings:
        yield _comment(f"WARNING: {warning}", "  ")


def _row(label: str, score: Score) -> str:
    kept, late = percent(score.kept), percent(score.kept_last_third)
    return f"# {label:<44}{kept:>8}{late:>20}{score.idle_minutes:>21.1f}"


def _site(learned: Learned, keys: dict[str, Any]) -> Iterator[str]:
    if keys.get("timezone"):
        yield _dump({"timezone": keys.pop("timezone")})
    else:
        keys.pop("timezone", None)
        yield _comment("A history names no time zone. Set yours here, unless each day gives it.")
        yield "# timezone: Europe/Berlin"
    hours = {key: keys.pop(key) for key in ("opens", "closes") if key in keys}
    if not hours:
        yield _comment("The history shows no opening hours. These are the defaults.")
        defaults = learned.policy.model_dump(mode="json", include={"opens", "closes"})
        yield textwrap.indent(_dump(defaults), "# ")
        return
    if not hours.keys() & learned.given.model_fields_set:
        yield _comment("The usual first start and last end in the history.")
    yield _dump(hours)


def _promise(learned: Learned, keys: dict[str, Any]) -> Iterator[str]:
    yield _dump({"max_wait_minutes": keys.pop("max_wait_minutes")})
    for key, reason in _MARGINS.items():
        if key in keys:
            yield _comment(reason)
            yield _dump({key: keys.pop(key)})
    if not learned.history.rows["came"].all():
        share = no_show_shares(learned.history) @ learned.history.sizes / len(learned.history.rows)
        yield _comment(
            f"{share:.1%} of patients stayed away; at_most covers 19 days in 20. "
            "at_least stays at 0, so that the promises hold when everyone comes."
        )
        yield f"no_show_rate: {_dump(keys.pop('no_show_rate'), flow=True)}"


def _moves(_: Learned, keys: dict[str, Any]) -> Iterator[str]:
    for key, value in RECOMMENDED.items():
        if keys.get(key) == value:
            yield _comment(_REASONS[key])
            yield _dump({key: keys.pop(key)})


def _exams(learned: Learned, keys: dict[str, Any]) -> Iterator[str]:
    if learned.setting is None:
        return
    history, (lower, upper) = learned.history, learned.setting.percentiles
    rounding = "" if learned.method.percentiles else ", the latter rounded up to whole minutes"
    if multiple := learned.setting.multiple:
        yield _comment(
            f"From percentile {lower:g} of past lengths to {multiple:g} times their mean, "
            f"which covers {upper:g}% of them."
        )
    else:
        yield _comment(f"Percentiles {lower:g} and {upper:g} of past lengths{rounding}.")
    yield "exams:" if keys["exams"] else "exams: {}"
    counts = {
        folded(name): len(lengths)
        for name, lengths in zip(history.exams, history.lengths, strict=True)
    }
    for name, own in keys.pop("exams").items():
        count = counts.get(folded(name), 0)
        source = counted(count, "record") if count else "not in the history; as it was given"
        if 0 < count < RARE:
            source += "; rare, so it borrows from the pool"
        quoted = yaml.safe_dump(name, default_style='"', allow_unicode=True, width=math.inf)
        yield f"  {quoted.strip()}: {_dump(own, flow=True)}  # {source}"
    if pace := keys.pop("pace", None):
        yield _comment("Factors on those ranges, by the day's size. They stay level past the ends.")
        yield "pace:"
        yield from (f"  - {_dump(point, flow=True)}" for point in pace)
    if "pace_rounding" in keys:
        yield _dump({"pace_rounding": keys.pop("pace_rounding")})
