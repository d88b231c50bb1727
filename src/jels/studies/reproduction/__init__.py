"""Recompute the papers' tables and examples, and compare them with the printed figures.

Start at `verdicts.py`, which holds `reproduce`. `published.py` reads the printed rows and their
errata, `calculator.py` recomputes a row, and `variants.py` has the ways in which a table departs
from its paper. `docs/reproduction.md` describes the verdicts and the data.
"""

from jels.studies.reproduction.published import Erratum, errata
from jels.studies.reproduction.verdicts import UNEXPLAINED, VERDICTS, reproduce

__all__ = ["UNEXPLAINED", "VERDICTS", "Erratum", "errata", "reproduce"]
