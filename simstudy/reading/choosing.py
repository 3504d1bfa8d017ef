"""Choose the columns of each role: those that the user named, or else the ones guessed."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from simstudy.reading import error_columns, guessing
from simstudy.reading.columns import Column, all_named, is_among
from simstudy.reading.notes import Notes, flag, flags, quoted
from simstudy.reading.options import Options
from simstudy.reading.time_columns import with_timing
from simstudy.support.errors import InputError


@dataclass
class Choice:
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


def choose(
    main: list[Column],
    index_files: list[list[Column]],
    error_files: list[list[Column]],
    options: Options,
    notes: Notes,
) -> Choice:
    """Choose among the columns of each file, and say which were used for what."""
    kind, apart = options.error_kind, [column for file in index_files for column in file]
    error_names = options.se + options.cv
    is_with_indices = any(is_among(apart, name) for name in error_names)
    error_home = error_files[0] if error_files else apart if is_with_indices else main
    with error_home[0].source.blamed():
        errors = all_named(error_home, error_names)
    with main[0].source.blamed():
        choice = _from_main(main, errors, options, notes)
    index_home, offered = apart or main, _named_apart(index_files)
    with index_home[0].source.blamed():
        if apart:
            rest = [c for c in apart if not any(c.cells is x.cells for x in offered)]
            choice.indices = _each_once(all_named([*offered, *rest], options.index))
            choice.indices = choice.indices or guessing.of_this_catch(
                [column for column in offered if column not in errors], choice.catch, main, "index"
            )
        choice.indices, choice.fractions = with_timing(choice.indices, index_home, options, notes)
    with (error_home if error_files else index_home)[0].source.blamed():
        if errors:
            choice.errors = error_columns.paired(choice.indices, errors, kind)
        elif error_files:
            offered = offered or guessing.guessed(main, "index") or choice.indices
            choice.errors = error_columns.of_file(choice.indices, offered, error_home, kind, notes)
        else:
            choice.errors = error_columns.declared(choice.indices or choice.effort, index_home)
    _tell_sources(choice, main, index_files, error_files, kind, notes)
    for file in (main, *index_files, *error_files):
        _warn_of_unused(file, choice, "" if file is main else f" in {file[0].source.label}", notes)
    is_guess = any(not column.is_declared for column in choice.indices)
    if len(choice.indices) > 1 and is_guess and not (options.index or apart):
        names = quoted(column.name for column in choice.indices)
        notes.warn(f"Each of {names} is read as an index. Choose with {flag('index')}.")
    return choice


def _from_main(main: list[Column], errors: list[Column], options: Options, notes: Notes) -> Choice:
    """Choose the catch and the effort, and the indices unless they have files of their own."""
    is_apart = bool(options.index_file)
    catch, effort = all_named(main, options.catch), all_named(main, options.effort)
    indices = [] if is_apart else all_named(main, options.index)
    taken = _each_once([*catch, *effort, *indices, *errors])
    free = [column for column in main if column not in taken]
    catch = guessing.without_total(catch, options.catch)
    if total := guessing.likely_total(catch):
        notes.warn(
            f"{total.name!r} seems to be the total of the other catches that are named, so the sum "
            f"would count them twice. Give {flags('catch', [total.name])} alone."
        )
    if not catch:
        catch = guessing.guess_catch(free, indices_apart=is_apart, may_lack=options.may_lack_catch)
        guessing.warn_of_doubts(catch, "catch", notes)
    # Naming the effort asks for catch over effort, whatever else the table holds.
    if not (indices or is_apart or effort):
        indices = guessing.of_this_catch(guessing.guessed(free, "index"), catch, free, "index")
        guessing.warn_of_doubts(indices, "index", notes)
    if not effort and catch:
        effort = guessing.guess_effort(free, catch, has_index=is_apart or bool(indices))
        guessing.warn_of_doubts([] if is_apart or indices else effort, "effort", notes)
    return Choice(catch, indices, effort, facts=guessing.guessed(free, "fact"))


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
        replace(column, name=f"{Path(column.source.label).stem} {column.name}")
        if len(files) > 1 and names.count(column.name) > 1
        else column
        for column in indices
    ]


def _tell_sources(
    choice: Choice,
    main: list[Column],
    index_files: list[list[Column]],
    error_files: list[list[Column]],
    kind: str,
    notes: Notes,
) -> None:
    roles = {"catch": choice.catch, "index": choice.indices, "effort": choice.effort}
    parts = {"year": [main[0].table.year_name]} | {
        role: [column.name for column in columns if column.source is main[0].source]
        for role, columns in (roles | {kind: list(choice.errors.values())}).items()
    }
    listing = "; ".join(f"{role} from {quoted(part)}" for role, part in parts.items() if part)
    notes.tell(f"Columns: {listing}.")
    if len(choice.catch) > 1:
        notes.tell(f"The catch is the sum of those {len(choice.catch)} columns.")
    errors = "CVs" if kind == "cv" else "log-scale standard errors"
    for what, files in (("indices", index_files), (errors, error_files)):
        if files:
            notes.tell(f"The {what} are from {', '.join(file[0].source.label for file in files)}.")


def _warn_of_unused(file: list[Column], choice: Choice, where: str, notes: Notes) -> None:
    """Name the columns that were left out, and say how they could be used."""
    clocks = {index.clock for index in choice.indices}
    left = guessing.unused(file, choice.used)
    if not (left := [c for c in left if not (c.role == "time" and c.header in clocks)]):
        return
    roles = {column.role for column in left}
    if "discards" in roles:
        names = [c.name for c in (*choice.catch, *(c for c in left if c.role == "discards"))]
        advice = "If the catch should include the discards and does not, sum them with "
        advice += f"{flags('catch', names)}."
    elif roles == {"limit"}:
        advice = "A limit or a target is never taken for data."
    elif not any(column.name for column in left):
        advice = "A column needs a heading to be used."
    elif roles == {"error"}:
        advice = f"Weight an index by its log-scale standard error with {flag('se')}, "
        advice += f"or by its CV with {flag('cv')}."
    elif roles <= {"time", "unread time"}:
        advice = f"Name the time of an index with {flag('timing')}, or an index with "
        advice += f"{flag('index')}."
    else:
        advice = f"Name an index with {flag('index')}, and its log-scale standard error with "
        advice += f"{flag('se')}. Repeat --catch to sum several catches."
    # A column of a long table is named once, if none of its series is used.
    split = {column.header for column in choice.used}
    titles = (c.title if c.header in split or not c.label else c.header for c in left)
    notes.warn(f"Not used{where}: {quoted(dict.fromkeys(titles))}. {advice}")
