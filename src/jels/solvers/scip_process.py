"""The child process of `scip.py`: solve an `.nl` file with SCIP, and write the outcome as JSON."""

import json
import sys
from pathlib import Path


def solve(model_path: str, settings: str) -> dict[str, object]:
    """Return SCIP's status, dual bound and best values by name. `settings` is JSON text."""
    from pyscipopt import Model

    scip = Model()
    scip.hideOutput()
    try:
        scip.readProblem(model_path)
    except Exception:  # SCIP gives no cause, and this is the known one.
        ending = "it cannot read the model, as when a coefficient is above 1e20; try larger units"
        return {"ending": ending, "bound": None, "values": None}
    scip.setParams(json.loads(settings))
    try:
        scip.optimize()
        ending = scip.getStatus()
        bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    except Exception as error:  # PySCIPOpt raises a bare Exception for SCIP's own errors.
        ending, bound = str(error), None
    best = scip.getBestSol() if scip.getNSols() else None
    values = None if best is None else {v.name: scip.getSolVal(best, v) for v in scip.getVars()}
    return {"ending": ending, "bound": bound, "values": values}


def main(model_path: str, settings: str, outcome_path: str) -> None:
    Path(outcome_path).write_text(json.dumps(solve(model_path, settings)), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
