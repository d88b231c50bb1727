"""The papers' tables and examples, recomputed and judged. See `docs/reproduction.md`."""

from jels.studies.reproduction.published import Erratum, errata
from jels.studies.reproduction.verdicts import UNEXPLAINED, VERDICTS, reproduce

__all__ = ["UNEXPLAINED", "VERDICTS", "Erratum", "errata", "reproduce"]
