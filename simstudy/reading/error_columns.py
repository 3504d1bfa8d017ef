"""Give each index its column of standard errors or CVs."""

from simstudy.reading.cells import is_missing
from simstudy.reading.columns import LABELS_AND_TIMES, Column, is_among, named
from simstudy.reading.headings import ERROR_MARK, own_words
from simstudy.reading.names import words_of
from simstudy.reading.notes import flags, quoted, warn
from simstudy.support.errors import InputError


def paired(indices: list[Column], errors: list[Column], keyword: str) -> dict[Column, Column]:
    """Return a column of errors for each index: by its label in a long table, or else in order."""
    by_label = {error.label: error for error in errors}
    if len(by_label) == len(errors) and all(c.label and c.label in by_label for c in indices):
        return {index: by_label[index.label] for index in indices}
    if len(errors) != len(indices) or not indices:
        raise InputError(
            f"There are {len(errors)} columns of {'CVs' if keyword == 'cv' else 'standard errors'} "
            f"for {len(indices)} of indices. Give --{keyword} one for each index, in order."
        )
    return dict(zip(indices, errors, strict=True))


def declared(indices: list[Column], columns: list[Column]) -> dict[Column, Column]:
    """Return the errors whose names show their scale: SPiCT's, and those of a clean file."""
    return {
        index: column
        for column in columns
        if column.name.lower().startswith((ERROR_MARK, "stdevfaci"))
        for index in indices
        if column.name == ERROR_MARK + ("index" if index.role == "effort" else index.name)
        or (ERROR_MARK not in column.name and own_words(column.name) == own_words(index.name))
    }


def of_file(
    indices: list[Column], offered: list[Column], columns: list[Column], keyword: str
) -> dict[Column, Column]:
    """Match a file of errors to the indices by name or, if no name matches, by place.

    `offered` are all the series that the indices were chosen from.
    """
    series = [c for c in columns if c.name and c.role not in LABELS_AND_TIMES]
    series = [c for c in series if c.has_numbers or all(map(is_missing, c.cells))]
    found = {}
    for index in indices:
        alike = [c for c in series if own_words(c.name) == own_words(index.name)]
        if is_among(series, index.name):
            found[index] = named(series, index.name)[0]
        elif len(alike) == 1:
            found[index] = alike[0]
    is_named = found or any(is_among(series, index.name) for index in offered)
    if not is_named and len(series) == len(offered):
        by_name = {index.name: errors for index, errors in zip(offered, series, strict=True)}
        found = {index: by_name[index.name] for index in indices if index.name in by_name}
        pairs = ", ".join(f"{found[index].name!r} with {index.name!r}" for index in found)
        warn(f"The errors are named unlike the indices, so go by place: {pairs}.")
    if lacking := [index.name for index in indices if index not in found]:
        raise InputError(
            f"There is no column for {quoted(lacking)}. Name each as its index is named, "
            f"or list them with --{keyword}."
        )
    cvs = [
        c.name for i, c in found.items() if "cv" in words_of(c.name).split() and c.name != i.name
    ]
    if cvs and keyword == "se":
        raise InputError(
            f"{quoted(cvs)} may be CVs. If so, give this file as --cv-file. If they are "
            f"log-scale standard errors, add {flags('se', (c.name for c in found.values()))}."
        )
    return found
