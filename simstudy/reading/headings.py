"""Judge what a column holds by its whole heading. Every layout asks here.

A heading is read as terms, each of one kind. The role follows from all of them together, and the
words that are not known are kept, so that a guess which rests on the rest can say so.
"""

import functools
import re
from typing import NamedTuple

from simstudy.reading.names import words_of

# In a clean file these start the headings, whatever the series itself is called.
INDEX_MARK, ERROR_MARK, TIMING_MARK, FACT_MARK = "index: ", "log-scale se: ", "timing: ", "fact: "
_MARKED = {INDEX_MARK: "index", ERROR_MARK: "error", TIMING_MARK: None, FACT_MARK: "fact"}

# These must be the whole heading: "soak time" is no year, and "stock size" names no stock.
_WHOLE = {
    "year": r"((fishing|calendar|catch|survey) )?(years?|yrs?|yy|yyyy|season)"
    r"|time( [ci])?|date|ano|anno|annee|jahr|jaar|row labels",
    "stock": r"(fish ?)?(stock|species)( ?(id|name|code|key label))?",
    "catch": "c",
    "index": "i|it",
    "effort": "e|et",
    "discards": "catch discard(s|ed)",
    "part": r"ca[al]( \d+| bins| mids)?",
}
_EFFORT_UNIT = (
    r"(unit (of )?)?effort|((fishing|boat|vessel) )?days?|h|hrs?|hours?|min|hauls?|tows?|trips?"
    r"|sets?|hooks?|traps?|pots?|lifts?|boats?|vessels?|anglers?|nm|km|ha"
)
# The first kind to match takes the words, so a phrase comes before any kind that has part of it.
_TERMS = {
    "plain": r"per (y|yr|year|a|annum|season)|target(ed)? (species|fishery|fleet)|high seas"
    "|non target|(tac|quota) (area|year)|(no|excl|excluding|without|post) recruits?",
    "rate": rf"per (\d+ )?({_EFFORT_UNIT})",
    "error": "se|sd|cv|std|stdev|stderr|stdevfac|error|var|variance|sigma",
    "limit": "limits?|tac[cs]?|quotas?|advice|advised|allowable|allowed|permitted|agreed"
    "|recommended|target|trigger|threshold",
    "part": "vuln|recruits?|recruitment|at age|at length",
    "other": "log|ln|lower|upper|low|high|lo|hi|lwr|upr|lcl|ucl|lci|uci|ci|min|max|cum|cumulative"
    "|pred|predicted|fit|fitted|assessed|projected|forecast|resid|residuals?|percent|pct|change"
    "|flag|notes?|comments?|source|units?|id|stations|samples|month|price|revenue|temperature$"
    "|mean (length|weight(?! per)|size|age)"
    "|(harvest|discard) (rate|ratio)|per (biomass|ssb|tsb|catch)"
    "|(survey|index) (hauls|tows|depth$)|survey (effort|catch(?! rate| per))|effort index",
    "index": "[clw]pue|surveys?|index|indices|indice|bt|obs i|catch rates?",
    "effort": "effort|esfuerzo|obs e|(fishing|boat) days|days fished",
    "discards": "discarded catch|disc|discards?|discarded|descartes?|rejets|by ?catch|unreported"
    "|unallocated|iuu",
    "catch": "catch|catches|landings?|landed|ct|yield|harvest|removals|captur[ae]s?|obs c",
    "per": "per",
    "measure": "biomass|abundance",
    "taken": "retained|dead|removed|killed|caught",
    "count": "numbers?|individuals|n",
    "total": "totals?|grand|sum|all|overall|combined",
    "weight": r"(metric |kilo)?(tonnes?|tons?|toneladas)|[km]?t|kgs?|lbs?|pounds",
    # These say whose series it is, and leave no doubt of what it holds.
    "whose": "(north|south|east|west)(ern)?|(in|off)shore|spring|summer|autumn|fall|winter"
    "|trawl(ers?)?|(long|hand)?lines?|purse|seine|(gill)?nets?|traps?|pots?|acoustic|ll|ps"
    "|commercial|recreational|artisanal|industrial|[a-z]",
    "filler": r"\d+|of|in|the|and|plus|incl?|including|annual|yearly|mid|year|quarter|mean|obs"
    "|observed|reported|official|nominal|estimated?|standardi[sz]ed|relative|scaled|stock|spawning"
    "|exploitable|fish|fishing|fishery|fleet|research|bottom|weight|wt|ww|live|thousands?|millions?"
    "|recruited|harvestable|targeted|ssb|glmm?|gam|ices|fao|wg|gears?|areas?"
    f"|{_EFFORT_UNIT}",
    "unknown": r"\S+",
}
_TERM = re.compile("|".join(rf"(?P<{kind}>\b(?:{words})\b)" for kind, words in _TERMS.items()))
_BRACKETED = re.compile(r"\((.*?)\)|\[(.*?)\]")

_SOFT_YEAR = re.compile(
    r"time( [ci])?|(time|year) (i|index|survey|cpue)( \d+)?|date|season|survey .*"
)
_TIME_WORD = r"(?P<unit>times?|timing|year|yr|date|month|mon|quarter|qtr|semester|season|doy)"
_TIME_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<rest>.*)\b(?P<unit>time|fraction|day|month) of (the )?year",
        r"(?P<rest>.*)\b(?P<unit>julian) (day|date)",
        r"(?P<rest>(survey|index) |)(?P<unit>day|week)",
        r"(?P<rest>)(?P<unit>q|mm|period)",
        # "Quarter 3 survey" and "catch per year" are not times.
        rf"{_TIME_WORD}(?! \d+ )(?P<rest>( .*)?)",
        rf"(?P<rest>.*)(?<! per)(?<! of)(?<!mid)(?<! by)(?<! kg)(?<! t)(?<!soak) {_TIME_WORD}",
        r"(?P<rest>.*) (?P<unit>time|timing|date) (?P<number>\d+)",
    )
]
_FILLER = {"of", "the", "obs", "fraction", "decimal", "frac", "fishing", "calendar", "mean"}
_ERROR_WORDS = {"se", "sd", "cv", "std", "stdev", "stderr", "stdevfac", "error", "log", "scale"}


class Meaning(NamedTuple):
    """What a heading says.

    Beside the roles of a stock's series, `role` may be `limit` (a catch that was allowed), `part`
    (of the stock, such as its recruits), `other`, or None if the heading does not say.
    """

    role: str | None
    kinds: frozenset[str] = frozenset()  # of its terms
    subject: frozenset[str] = frozenset()  # the words that say whose series it is
    unknown: tuple[str, ...] = ()

    @property
    def is_bare_amount(self) -> bool:
        """Whether it is no more than `Tonnes` or `Total`, which may well be the catch."""
        return self.kinds - {"filler"} in ({"total"}, {"weight"}, {"total", "weight"})


@functools.lru_cache(maxsize=4096)
def judge(name: str) -> Meaning:
    """Read a heading."""
    if marks := [role for mark, role in _MARKED.items() if name.startswith(mark)]:
        return Meaning(marks[0])
    terms, words = _terms(words_of(name)), words_of(name)
    # Brackets hold units and remarks. They give no role, but may show that it is another.
    aside = _terms(words_of(" ".join(map("".join, _BRACKETED.findall(name[:200])))))
    kinds = {kind for kind, _ in terms}
    kinds |= {kind for kind, _ in aside} & {"rate", "limit", "part", "count"}
    whole = [role for role, pattern in _WHOLE.items() if re.fullmatch(pattern, words)]
    if whole and whole[0] in ("year", "stock", "part"):
        return Meaning(whole[0])
    role = _role(kinds | {*whole})
    doubted = {"unknown", *(("catch", "discards", "effort") if role == "index" else ())}
    doubted -= {"catch"} if kinds & {"rate", "per"} else set()
    unknown = [text for kind, text in terms if kind in doubted]
    # The units of an effort may be anything, and so may those of a rate.
    if role == "catch" or (role == "index" and not {"rate", "per"} & {kind for kind, _ in aside}):
        unknown += [text for kind, text in aside if kind in ("unknown", "other", "error", "per")]
    subject = {text for kind, text in terms if kind in ("whose", "unknown") and not whole}
    return Meaning(role, frozenset(kinds), frozenset(subject), tuple(unknown))


def role_of(name: str) -> str | None:
    """Return the role that a heading suggests."""
    return judge(name).role


def year_rank(name: str) -> int | None:
    """Return 0 for a name that can only be the year, 1 for a time that may be, or else None."""
    words = words_of(name)
    if _SOFT_YEAR.fullmatch(words) and (role_of(name) == "year" or not words.startswith("survey")):
        return 0 if words == "time c" else 1
    return (2 if words == "row labels" else 0) if role_of(name) == "year" else None


def time_name(name: str) -> tuple[str, frozenset[str]] | None:
    """If a name is that of a time, return its unit and the words that say whose time it is."""
    if name.startswith((INDEX_MARK, ERROR_MARK, FACT_MARK)):
        return None
    if name.startswith(TIMING_MARK):
        return "timing", frozenset([name])
    for pattern in _TIME_NAMES:
        if match := pattern.fullmatch(words_of(name)):
            rest = f"{match['rest']} {match.groupdict().get('number', '')}"
            return match["unit"], frozenset(rest.split()) - _FILLER
    return None


def own_words(name: str) -> frozenset[str]:
    """Return the words that a series shares with the columns of its time and its errors."""
    return frozenset(words_of(name.removeprefix(INDEX_MARK)).split()) - _FILLER - _ERROR_WORDS


def _terms(words: str) -> list[tuple[str, str]]:
    return [(str(match.lastgroup), match[0]) for match in _TERM.finditer(words)]


def _role(kinds: set[str]) -> str | None:
    if "catch" in kinds and kinds & {"rate", "per"}:
        kinds = kinds | {"index"}
    for role in ("error", "limit", "part", "other", "index", "effort", "catch", "discards"):
        if role in kinds:
            return role
    if "measure" in kinds:  # "biomass" is the stock's, unless it is that of what was taken
        return "catch" if "taken" in kinds else "index"
    return None
