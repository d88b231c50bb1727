"""Run as a script: solve an `.nl` file with SCIP and write the outcome as JSON."""

import json
import sys
from pathlib import Path


def main(model_path: str, settings: str, outcome_path: str) -> None:
    from pyscipopt import Model

    scip = Model()
    scip.hideOutput()
    scip.readProblem(model_path)
    scip.setParams(json.loads(settings))
    try:
        scip.optimize()
        ending = scip.getStatus()
        bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
    except Exception as error:  # PySCIPOpt raises a bare Exception for SCIP's own errors.
        ending, bound = str(error), None
    best = scip.getBestSol() if scip.getNSols() else None
    values = None if best is None else {v.name: scip.getSolVal(best, v) for v in scip.getVars()}
    outcome = {"ending": ending, "bound": bound, "values": values}
    Path(outcome_path).write_text(json.dumps(outcome), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
