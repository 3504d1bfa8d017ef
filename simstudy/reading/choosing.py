"""Choose the columns of each role: those that the user named, or else the ones guessed."""

from dataclasses import dataclass, field, replace

from simstudy.reading import error_columns, guessing
from simstudy.reading.columns import Column, all_named, is_among
from simstudy.reading.notes import flags, quoted, tell, warn
from simstudy.reading.options import Options
from simstudy.reading.sources import read_columns
from simstudy.reading.time_columns import with_timing
from simstudy.support.errors import InputError

# For columns that are left out, by their roles.
_ADVICE = {
    ("limit",): "A limit or a target is never taken for data.",
    ("error",): "Weight an index with --se (log-scale standard errors) or with --cv.",
    ("time", "unread time"): "Name the time of an index with --timing, or an index with --index.",
}
_USUAL_ADVICE = "Name an index with --index. Repeat --catch to sum several catches."


@dataclass
class Chosen:
    """The columns that make a stock, with the errors and any stated timing of each index."""

    catch: list[Column]
    indices: list[Column]
    effort: list[Column]
    errors: dict[Column, Column] = field(default_factory=dict)
    fractions: dict[str, float] = field(default_factory=dict)
    facts: list[Column] = field(default_factory=list)

    @property
    def used(self) -> list[Column]:
        """All of them."""
        return [*self.catch, *self.indices, *self.effort, *self.errors.values(), *self.facts]


def choose(main: list[Column], options: Options) -> Chosen:
    """Choose among the columns of each file, and say which were used for what."""
    index_files = [read_columns(file, options) for file in options.index_file]
    error_files = [read_columns(file, options) for file in options.se_file + options.cv_file]
    kind, apart = options.error_kind, [column for file in index_files for column in file]
    error_names = options.se + options.cv
    is_with_indices = any(is_among(apart, name) for name in error_names)
    error_home = error_files[0] if error_files else apart if is_with_indices else main
    with error_home[0].source.blamed():
        errors = all_named(error_home, error_names)
    with main[0].source.blamed():
        chosen = _from_main(main, errors, options)
    index_home, offered = apart or main, _named_apart(index_files)
    with index_home[0].source.blamed():
        if apart:
            rest = [c for c in apart if not any(c.cells is x.cells for x in offered)]
            chosen.indices = _each_once(all_named([*offered, *rest], options.index))
            chosen.indices = chosen.indices or guessing.of_this_catch(
                [column for column in offered if column not in errors], chosen.catch, main, "index"
            )
        chosen.indices, chosen.fractions = with_timing(chosen.indices, index_home, options)
    with (error_home if error_files else index_home)[0].source.blamed():
        if errors:
            chosen.errors = error_columns.paired(chosen.indices, errors, kind)
        elif error_files:
            offered = offered or guessing.guessed(main, "index") or chosen.indices
            chosen.errors = error_columns.of_file(chosen.indices, offered, error_home, kind)
        else:
            chosen.errors = error_columns.declared(chosen.indices or chosen.effort, index_home)
    _tell_sources(chosen, main, options)
    for file in (main, *index_files, *error_files):
        _warn_of_unused(file, chosen)
    is_guess = any(not column.is_declared for column in chosen.indices)
    if len(chosen.indices) > 1 and is_guess and not (options.index or apart):
        names = quoted(column.name for column in chosen.indices)
        warn(f"Each of {names} is read as an index. Choose with --index.")
    return chosen


def _from_main(main: list[Column], errors: list[Column], options: Options) -> Chosen:
    """Choose the catch and the effort, and the indices unless they have files of their own."""
    is_apart = bool(options.index_file)
    catch, effort = all_named(main, options.catch), all_named(main, options.effort)
    indices = [] if is_apart else all_named(main, options.index)
    taken = _each_once([*catch, *effort, *indices, *errors])
    free = [column for column in main if column not in taken]
    catch = guessing.without_total(catch, options.catch)
    if total := guessing.likely_total(catch):
        warn(
            f"{total.name!r} seems to be the total of the other catches that are named, so the sum "
            f"would count them twice. Give {flags('catch', [total.name])} alone."
        )
    if not catch:
        catch = guessing.guess_catch(free, indices_apart=is_apart, may_lack=options.may_lack_catch)
        guessing.warn_of_doubts(catch, "catch")
    # Naming the effort asks for catch over effort, whatever else the table holds.
    if not (indices or is_apart or effort):
        indices = guessing.of_this_catch(guessing.guessed(free, "index"), catch, free, "index")
        guessing.warn_of_doubts(indices, "index")
    if not effort and catch:
        effort = guessing.guess_effort(free, catch, has_index=is_apart or bool(indices))
        guessing.warn_of_doubts([] if is_apart or indices else effort, "effort")
    return Chosen(catch, indices, effort, facts=guessing.guessed(free, "fact"))


def _each_once(named: list[Column]) -> list[Column]:
    for column in named:
        if named.count(column) > 1 or column.role == "year":
            raise InputError(
                f"Column {column.name!r} is named for two purposes. Give each its own."
            )
    return named


def _named_apart(files: list[list[Column]]) -> list[Column]:
    """Return the indices of some files. Those that share a name are named after their files."""
    indices = [column for file in files for column in guessing.every_index(file)]
    names = [column.name for column in indices]
    return [
        replace(column, name=f"{column.source.stem} {column.name}")
        if len(files) > 1 and names.count(column.name) > 1
        else column
        for column in indices
    ]


def _tell_sources(chosen: Chosen, main: list[Column], options: Options) -> None:
    kind = options.error_kind
    roles = {"catch": chosen.catch, "index": chosen.indices, "effort": chosen.effort}
    parts = {"year": [main[0].table.year_name]} | {
        role: [column.name for column in columns if column.source is main[0].source]
        for role, columns in (roles | {kind: list(chosen.errors.values())}).items()
    }
    listing = "; ".join(f"{role} from {quoted(part)}" for role, part in parts.items() if part)
    tell(f"Columns: {listing}.")
    if len(chosen.catch) > 1:
        tell(f"The catch is the sum of those {len(chosen.catch)} columns.")
    if options.index_file:
        tell(f"The indices are from {', '.join(file.name for file in options.index_file)}.")
    for file in options.se_file + options.cv_file:
        tell(f"The {'CVs' if kind == 'cv' else 'log-scale standard errors'} are from {file.name}.")


def _warn_of_unused(file: list[Column], chosen: Chosen) -> None:
    """Name the columns that were left out, and say how they could be used."""
    clocks = {index.clock for index in chosen.indices}
    left = guessing.unused(file, chosen.used)
    if not (left := [c for c in left if not (c.role == "time" and c.heading in clocks)]):
        return
    roles = {column.role for column in left}
    if roles <= {"catch", "discards"} and guessing.sum_among(chosen.catch + left) in chosen.catch:
        advice = "They add up to the catch."
    elif "discards" in roles:
        discards = [column for column in left if column.role == "discards"]
        summed = flags("catch", (column.name for column in chosen.catch + discards))
        advice = f"If the catch should include the discards and does not, sum them with {summed}."
    elif not any(column.name for column in left):
        advice = "A column needs a heading to be used."
    else:
        advice = next((text for own, text in _ADVICE.items() if roles <= set(own)), _USUAL_ADVICE)
    where = "" if file[0].source.is_main else f" in {file[0].source.name}"
    # A column of a long table is named once, if none of its series is used.
    split = {column.heading for column in chosen.used}
    titles = (c.title if c.heading in split or not c.label else c.heading for c in left)
    warn(f"Not used{where}: {quoted(dict.fromkeys(titles))}. {advice}")
