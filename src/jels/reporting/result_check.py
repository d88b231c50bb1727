"""Evaluating each row's policy again, and comparing the figures with those of a user's table."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions
from jels.studies.tables.reading import Rows
from jels.studies.tables.results import assemble_results, result_columns
from jels.studies.tables.terms import policy_books

#: The relative difference allowed between two evaluations of one policy. It covers rounding in
#: floating point, and must stay far below any change that a user would make by hand.
EVALUATION_TOLERANCE = 1e-9
#: What an error about a table or a portfolio tells the user to do.
_TABLE_ADVICE = (
    "pass the same model, defaults, columns and method as when the table was solved, and solve it "
    "again after you change a figure"
)


@dataclass
class ResultCheck:
    """The comparison of a user's result table with what its rows' pairs give."""

    #: The whole table. A decision may stand among the inputs, in a column that it shares.
    frame: pd.DataFrame
    rows: Rows
    row_numbers: list[int]
    #: What an error tells the user to do.
    advice: str = _TABLE_ADVICE

    def column(self, name: str) -> "pd.Series[Any]":
        """The table's column of this name, indexed by position."""
        places = [at for at, header in enumerate(self.frame.columns) if header == name]
        if not places:
            self.refuse(f"the table has no column {name}, which its results need")
        return self.frame.iloc[:, places[-1]].reset_index(drop=True)

    def text(self, name: str) -> "pd.Series[Any]":
        """A column of text, with "" for the NaN that pandas makes of a blank in a file."""
        column = self.column(name)
        return column.astype(object).where(column.notna(), "").astype(str)

    def figures(self, name: str) -> Array:
        """A column as floats, with NaN for whatever is no number."""
        column = pd.to_numeric(self.column(name), errors="coerce")
        return column.to_numpy(dtype=float, na_value=np.nan)

    @property
    def has_policy(self) -> Array:
        return self.column("status").isin(["optimal", "feasible"]).to_numpy()

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{fault}; {self.advice}") from None

    def refuse_any(self, is_wrong: Array, name: str) -> None:
        """Refuse the first row that the mask marks, for the value in its column `name`."""
        for at in np.flatnonzero(is_wrong)[:1].tolist():
            self.refuse(
                f"row {self.row_numbers[at]}: {name} = {self.column(name).iloc[at]} does not "
                "follow from the row's other figures"
            )

    def evaluated(self) -> pd.DataFrame:
        """The result columns from evaluating each row's policy, once they match the table's.

        `status`, `message` and `notes` are the table's own, and there is no bound.
        """
        has_policy = self.has_policy
        for at, fault in self.rows.faults.items():
            if self.column("status").iloc[at] != "error":
                self.refuse(f"row {self.row_numbers[at]}: {fault}")
        found, is_valid = self._evaluate(has_policy)
        found = found.drop(columns=["upper_bound", "gap"])
        own = {name: self.text(name) for name in ("status", "message", "notes")}
        for name in (name for name in map(str, found) if name not in own):
            if pd.api.types.is_float_dtype(found[name]):
                stated, expected = self.figures(name), found[name].to_numpy()
                is_close = np.isclose(stated, expected, rtol=EVALUATION_TOLERANCE, atol=1e-12)
                self.refuse_any(~np.isnan(expected) & ~is_close, name)
        self.refuse_any(has_policy & (self.text("case") != found["case"]).to_numpy(), "case")
        for at in np.flatnonzero(has_policy & ~is_valid)[:1].tolist():
            self.refuse(f"row {self.row_numbers[at]}: its policy breaks a requirement of the row")
        return found.assign(**own)

    def _evaluate(self, has_policy: Array) -> tuple[pd.DataFrame, Array]:
        """The figures of each row's policy, and whether that policy is feasible."""
        solved = [b for b in self.rows.batches if has_policy[b.positions].any()]
        names = dict.fromkeys(
            name for batch in solved for name in declared_decisions(batch.as_pair())
        )
        index = pd.RangeIndex(len(has_policy))
        policies = pd.DataFrame({name: self.column(name) for name in names}, index=index)
        parts, is_valid = [], np.zeros(len(has_policy), dtype=bool)
        try:
            with np.errstate(all="ignore"):
                for batch, policy, book in policy_books(self.rows, policies, has_policy):
                    parts.append((batch.positions, result_columns(batch, policy, book)))
                    is_valid[batch.positions] = book.is_valid()
                return assemble_results(parts, self.rows.models, index), is_valid
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            self.refuse(f"the table's policies cannot be evaluated ({error})")
