"""Adapt a user's Python or R function to the contract of a management procedure.

The function takes a stock and returns a catch. It asks for more by naming a parameter.
"""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import InstanceOf

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.procedure import LOOP_KEYS, Procedure, Situation
from simstudy.plugins.answers import Answers, read_batch_answer
from simstudy.plugins.functions import Adaptor, Declaring, name_of, needs_of
from simstudy.plugins.r_functions import RFunction
from simstudy.support.errors import InputError

_R_ENTRY = ".simstudy_rule"
_R_WRAPPER = """
.simstudy_rule <- function(data, ...) {
  rule <- get(ENTRY, mode = "function")
  stock <- data[!startsWith(names(data), ".")]
  known <- list(previous = data$.previous[1], year = data$.year[1])
  known$history <- stock[seq_len(data$.history[1]), ]
  answer <- do.call(rule, c(list(stock), known[names(known) %in% names(formals(rule))], list(...)))
  if (is.list(answer)) answer else list(advice = unname(answer))
}
"""


class FunctionProcedure(Adaptor, Declaring, Procedure):
    """`function(stock)` returns a catch. It may name `previous`, `history`, `year` and `rng`."""

    name: ClassVar[Any] = property(name_of)
    supplied = ("previous", "history", "year", "rng")
    own_settings = (*LOOP_KEYS, "needs")
    needs: ClassVar[Any] = property(needs_of)

    def from_history(self) -> str:
        """Name the parameter, if the function asks for it."""
        return "what the rule is given" * ("history" in inspect.signature(self.function).parameters)

    def decide(self, situation: Situation) -> BatchFit:
        """Call the function on each replicate, or once if it is `batched`."""
        named = inspect.signature(self.function).parameters.keys() & self.supplied
        data, count, years = situation.data(), len(situation), len(situation.year)
        each = {"previous": situation.previous}
        history = {"history": situation.data(situation.history_years)} if "history" in named else {}

        def call(rows: Any) -> Any:
            known = {key: values[rows] for key, values in (each | history).items() if key in named}
            known |= {"year": situation.advice_year} if "year" in named else {}
            known |= {"rng": data[rows].rng()} if "rng" in named else {}
            answer = self.function(data[rows], **known, **self.arguments)
            if answer is None:
                raise InputError("It returned None, not a catch.")
            return answer if isinstance(answer, Mapping) else {"advice": answer}

        if getattr(self.function, "simstudy_batched", False):
            if "rng" in named:
                raise InputError("A batched rule has no one rng. Use batch[i].rng() for each row.")
            return read_batch_answer(call(slice(None)), count, years)
        return Answers(count, years).from_calls(call)


class RProcedure(Procedure):
    """An R function of a data frame, which may name `previous`, `history` and `year`."""

    name: ClassVar[Any] = property(lambda self: self.program.title)
    needs: ClassVar[Any] = property(lambda self: self.program.needs)

    program: InstanceOf[RFunction]

    @classmethod
    def of(cls, file: Path, entry: str, settings: Mapping[str, Any]) -> Self:
        """Read `file.R:entry`."""
        own = RFunction.of(file, entry, {})
        source = own.function + _R_WRAPPER.replace("ENTRY", json.dumps(entry, ensure_ascii=False))
        wrapped = own.model_copy(update={"function": source, "entry": _R_ENTRY})
        return cls(program=wrapped).replace(**settings)

    def given(self) -> dict[str, Any]:
        """Return the function's arguments, and the loop's settings."""
        return self.program.given() | {k: v for k, v in super().given().items() if k in LOOP_KEYS}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments or settings changed."""
        settings = self.given() | changes
        own = {key: settings.pop(key) for key in LOOP_KEYS if key in settings}
        return type(self)(program=self.program.replace(**settings), **own)

    def decide(self, situation: Situation) -> BatchFit:
        """Start R once for all the replicates."""
        return self.program.fit_batch(situation)
