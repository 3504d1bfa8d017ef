"""What a study is, as plain data: stored with its results, and compared before adding to them."""

import hashlib
import json
import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from simstudy.contracts.estimator import BatchEstimator
from simstudy.contracts.settings import Settings, idle_settings
from simstudy.plugins.fingerprint import fingerprint
from simstudy.plugins.origin import home_of, is_users, version_of

IMPORTED = {"name": "imported", "code": "imported", "settings": {}}
_ROUNDING = 1e-9
_IN_FORMAT_1, _IN_FORMAT_2 = 5, 11  # fields


@dataclass(frozen=True)
class Definition:
    """Scenarios and estimators map each label to the plug-in's `describe` record."""

    seed: int
    replicates: int
    quantities: list[str] | None
    scenarios: dict[str, dict[str, Any]]
    estimators: dict[str, dict[str, Any]]

    # The rest came with format 2, and are left out of the record at their defaults.
    series: list[str] = field(default_factory=list)
    common_random_numbers: bool = False
    factors: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)  # by kind and label
    aims: str = ""
    revisions: dict[str, int] = field(default_factory=dict)  # how often each estimator was redone
    # The settings of a closed loop, whose procedures stand in the place of estimators.
    loop: dict[str, Any] = field(default_factory=dict)

    # These came with format 3.
    # A digest of each file that a setting names: by kind and label, and then by its name.
    files: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)

    def as_record(self) -> dict[str, Any]:
        """Return plain data, in the order of the study."""
        first = [each.name for each in fields(self)][:_IN_FORMAT_1]
        return {name: value for name, value in vars(self).items() if value or name in first}

    @property
    def format_version(self) -> int:
        """The earliest format that can hold this study."""
        records = [*self.scenarios.values(), *self.estimators.values()]
        if any(record.keys() & {"streams", "corrected"} for record in records):
            return 3
        last = [each.name for each in fields(self)].index([*self.as_record()][-1])
        return 1 + (last >= _IN_FORMAT_1) + (last >= _IN_FORMAT_2)

    def to_json(self) -> str:
        """Serialise."""
        return json.dumps(self.as_record())

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read what `to_json` wrote."""
        return cls(**json.loads(text))

    @property
    def kind(self) -> str:
        """What the methods are called."""
        return "procedure" if self.loop else "estimator"

    @property
    def computed(self) -> list[str]:
        """The estimators that a run fits. The estimates of the others are imported."""
        return [label for label, record in self.estimators.items() if record != IMPORTED]

    @property
    def imported(self) -> list[str]:
        """The other estimators."""
        return [label for label, record in self.estimators.items() if record == IMPORTED]

    def key(self, scenario: str, estimator: str) -> str | None:
        """Return a digest of all that decides one pair's results, or None if it is absent."""
        if scenario not in self.scenarios or estimator not in self.estimators:
            return None
        parts = [self.seed, self.quantities, self.scenarios[scenario], self.estimators[estimator]]
        later = [self.series, self.common_random_numbers, self.revisions.get(estimator, 0)]
        later += [self.loop["years"], self.loop["lag"]] if self.loop else []
        text = json.dumps(parts + later if any(later) else parts, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def continuing(
        self, latest: "Definition", merged: "Definition | None", redo: Collection[str]
    ) -> Self:
        """Take over what a folder knows and a study file does not: imports, and revisions.

        `latest` is what last ran there, and `merged` what `results.nc` holds. A scenario made from
        a fit has other last digits on another processor. It keeps its stored record.
        """
        scenarios = {
            label: latest.scenarios[label] if is_same(own, latest.scenarios.get(label)) else own
            for label, own in self.scenarios.items()
        }
        imported = [*latest.imported, *(merged.imported if merged else ())]
        estimators = self.estimators | {k: IMPORTED for k in imported if k not in self.estimators}
        revisions = {k: self._revision(k, latest, merged, k in redo) for k in self.estimators}
        revisions = {label: number for label, number in revisions.items() if number}
        study = replace(self, scenarios=scenarios, estimators=estimators, revisions=revisions)
        return replace(study, files=study._watched_files(latest))

    def _watched_files(self, latest: "Definition") -> dict[str, dict[str, dict[str, str]]]:
        """Watch only the files that were there at the start. A later one is an output."""
        files: dict[str, dict[str, dict[str, str]]] = {}
        for kind in ("scenario", "estimator"):
            for label, record in getattr(self, f"{kind}s").items():
                then, now = (each.files.get(kind, {}).get(label, {}) for each in (latest, self))
                redone = self.revisions.get(label) != latest.revisions.get(label)
                if record == getattr(latest, f"{kind}s").get(label) and not redone:
                    now = {name: now.get(name, digest) for name, digest in then.items()}
                if now:
                    files.setdefault(kind, {})[label] = now
        return files

    def _revision(
        self, label: str, latest: "Definition", merged: "Definition | None", redo: bool
    ) -> int:
        """Number an estimator's fits. An unfinished redo goes on only if it is still the same."""
        begun, kept = (
            latest.revisions.get(label, 0),
            merged.revisions.get(label, 0) if merged else 0,
        )
        if begun > kept and label in latest.estimators:
            if not any(self._changes(latest, "estimator", label)):
                return begun
            if not redo and merged and label in merged.estimators:
                return kept
        return max(begun, kept) + redo

    def only(self, scenarios: Collection[str], estimators: Collection[str]) -> Self:
        """Leave out the other scenarios and estimators."""
        files = {
            kind: {k: v for k, v in self.files.get(kind, {}).items() if k in labels}
            for kind, labels in (("scenario", scenarios), ("estimator", estimators))
        }
        return replace(
            self,
            scenarios={k: v for k, v in self.scenarios.items() if k in scenarios},
            estimators={k: v for k, v in self.estimators.items() if k in estimators},
            revisions={k: n for k, n in self.revisions.items() if k in estimators},
            files={kind: own for kind, own in files.items() if own},
        )

    def conflicts(self, stored: "Definition") -> Iterator[str]:
        """Name each way in which this study is not the stored one, or an extension of it."""
        for name in ("seed", "quantities", "series", "common_random_numbers"):
            if (old := getattr(stored, name)) != (new := getattr(self, name)):
                yield _changed(f"the {name}", old, new)
        if (old := stored.loop.get("lag")) != (new := self.loop.get("lag")):
            yield _changed("the lag", old, new)
        elif (old := stored.loop.get("years", 0)) > (new := self.loop.get("years", 0)):
            yield f"it holds {old} managed years, and this study only {new}"
        for label in stored.scenarios:
            yield from self._changes(stored, "scenario", label)
        for label in stored.estimators:
            redone = self.revisions.get(label, 0) != stored.revisions.get(label, 0)
            if label not in self.estimators or not redone:
                yield from self._changes(stored, "estimator", label)

    def _changes(self, stored: "Definition", kind: str, label: str) -> Iterator[str]:
        what = f"{stored.kind if kind == 'estimator' else kind} {label!r}"
        old, new = (getattr(each, f"{kind}s").get(label) for each in (stored, self))
        if new is None:
            yield f"it holds the {what}, which this study lacks"
        elif old["name"] != new["name"]:
            yield _changed(what, old["name"], new["name"])
        else:
            if old["code"] != new["code"]:
                yield f"the code of {what} has changed"
            if (before := old.get("streams", 1)) != (now := new.get("streams", 1)):
                yield _changed(f"streams of {what}", before, now)
            for correction in sorted({*old.get("corrected", ())} ^ {*new.get("corrected", ())}):
                if is_same(old["settings"], new["settings"]):
                    yield f"{what} was stored before a correction: {correction}"
            for key in old["settings"] | new["settings"]:
                before, now = old["settings"].get(key), new["settings"].get(key)
                if json.dumps(before, sort_keys=True) != json.dumps(now, sort_keys=True):
                    yield _changed(f"{key} of {what}", before, now)
            then, since = (each.files.get(kind, {}).get(label, {}) for each in (stored, self))
            for name in (name for name in then if since.get(name, then[name]) != then[name]):
                yield f"{name}, which a setting of {what} names, has changed"


def named_files(plug_in: Settings) -> dict[str, str]:
    """Return a digest of each file that a plug-in's settings name."""
    folder, digests = getattr(plug_in, "folder", Path()), dict[str, str]()
    settings: list[Any] = [{k: v for k, v in plug_in.given().items() if k != "command"}]
    for value in settings:  # which grows, as settings within settings are met
        if isinstance(value, Settings):
            digests |= named_files(value)
        elif isinstance(value, Mapping | list | tuple):
            settings += value.values() if isinstance(value, Mapping) else value
        elif isinstance(value, str | Path) and os.path.isfile(path := Path(folder, value)):  # noqa: PTH113
            with path.open("rb") as file:
                digests[str(value)] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return digests


def describe(plug_in: Settings) -> dict[str, Any]:
    """Record a plug-in's name, settings and code."""

    def plain(value: Any) -> Any:
        if isinstance(value, BatchEstimator) and value is not plug_in:  # that of a control rule
            return describe(value)
        if hasattr(type(value), "model_fields"):
            return {
                key: getattr(value, key)
                for key, setting in type(value).model_fields.items()
                if not setting.exclude and key not in idle_settings(value)
            }
        return value.tolist() if hasattr(value, "tolist") else f"digest {fingerprint(value)}"

    settings = plain(plug_in)
    code = settings.pop("function", type(plug_in))
    settings |= settings.pop("arguments", {})
    origin = "" if is_users(home_of(code)) else f" of version {version_of(home_of(code))}"
    return {
        "name": plug_in.name,
        "code": fingerprint(code) + origin,
        "settings": json.loads(json.dumps(settings, default=plain)),
    }


def tells_timing(record: Mapping[str, Any]) -> bool:
    """Whether a model's record gives an index a timing that goes with its data: any but a word."""
    inner = (value for value in record.values() if isinstance(value, Mapping))
    return not isinstance(record.get("timing", ""), str | None) or any(map(tells_timing, inner))


def is_same(ours: Any, theirs: Any) -> bool:
    """Say whether two records differ by no more than rounding."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(is_same(ours[k], theirs[k]) for k in ours)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(is_same, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=_ROUNDING)
    return bool(ours == theirs)


def _changed(what: str, old: object, new: object) -> str:
    if len(f"{old}{new}") > 80:
        return f"{what} has changed"
    return f"{what} was {old} and is now {new}"
