"""Forward-mode automatic differentiation of a tape, to second order, by source generation.

Pyomo's own `differentiate` takes longer than Ipopt does on these small problems. Here the sparse
gradients and Hessians are generated as Python source once for each structure of expression, and
reused for any coefficients. The source holds only indices and exponents, never a user's text.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from jels.modelling.functions import normal_loss

#: One node of a tape, whose arguments are earlier nodes: `("input", variable)`, `("sum", *nodes)`,
#: `("product", left, right)`, `("power", base, exponent)` or `(function, argument)`. A sum's
#: constant and coefficients are kept apart, so that tapes of one structure are equal.
Operation = tuple[Any, ...]
#: A node's first partial derivatives, as (argument, source code).
_Partials = list[tuple[int, str]]
#: A node's second partial derivatives, as (argument, argument, source code).
_SecondPartials = list[tuple[int, int, str]]


@dataclass(frozen=True)
class Derivatives:
    """A compiled tape and its sparsity pattern.

    `evaluate(x, constants)` returns three lists: the outputs, their nonzero first derivatives in
    the order of `first`, and their nonzero second derivatives in the order of `second`.
    """

    evaluate: Callable[[Sequence[float], Sequence[float]], tuple[list[float], ...]]
    #: (output, variable) of each first derivative.
    first: list[tuple[int, int]]
    #: (output, row, column) of each second derivative, in the lower triangle.
    second: list[tuple[int, int, int]]


FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "pow": math.pow,
    "density": lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi),
    "normal_cdf": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "normal_loss": lambda x: float(normal_loss(x)),
}
#: A function's value and its first two derivatives, from its argument u and that value v.
DERIVATIVE_RULES = {
    "exp": ("exp({u})", "{v}", "{v}"),
    "log": ("log({u})", "1/{u}", "-1/{u}**2"),
    "normal_cdf": ("normal_cdf({u})", "density({u})", "-{u}*density({u})"),
    "normal_loss": ("normal_loss({u})", "-normal_cdf(-{u})", "density({u})"),
}


@lru_cache(maxsize=512)
def differentiate(operations: tuple[Operation, ...], outputs: tuple[int, ...]) -> Derivatives:
    """Compile the values, gradients and Hessians of a tape's `outputs` nodes."""
    source = _Source()
    for node, operation in enumerate(operations):
        source.add_node(node, operation)
    gradients, hessians = source.gradients, source.hessians
    returned = (
        [f"v{node}" for node in outputs],
        [name for node in outputs for name in gradients[node].values()],
        [name for node in outputs for name in hessians[node].values()],
    )
    source.lines.append("return " + ", ".join(f"[{', '.join(names)}]" for names in returned))
    scope: dict[str, Any] = dict(FUNCTIONS)
    exec("def evaluate(x, k):\n " + "\n ".join(source.lines), scope)
    return Derivatives(
        scope["evaluate"],
        [(row, i) for row, node in enumerate(outputs) for i in gradients[node]],
        [(row, i, j) for row, node in enumerate(outputs) for i, j in hessians[node]],
    )


class _Source:
    """The body of `evaluate(x, k)`, where `k` holds the constants and `v7` is node 7's value."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        #: For each node, the local that holds each nonzero entry of its gradient.
        self.gradients: list[dict[int, str]] = []
        #: The same for the lower triangle of its Hessian.
        self.hessians: list[dict[tuple[int, int], str]] = []
        self._constants_used = 0

    def add_node(self, node: int, operation: Operation) -> None:
        """Write the lines for a node's value, and then for its derivatives by the chain rule."""
        partials, second_partials = self._write_value(node, *operation)
        gradient = {operation[1]: ["1.0"]} if operation[0] == "input" else {}
        hessian: dict[tuple[int, int], list[str]] = {}
        for argument, factor in partials:
            for i, name in self.gradients[argument].items():
                gradient.setdefault(i, []).append(f"{factor}*{name}")
            for cell, name in self.hessians[argument].items():
                hessian.setdefault(cell, []).append(f"{factor}*{name}")
        for left, right, factor in second_partials:
            for i, a in self.gradients[left].items():
                for j, b in self.gradients[right].items():
                    if i >= j:
                        hessian.setdefault((i, j), []).append(f"{factor}*{a}*{b}")
        self.gradients.append(self._write_sums(f"g{node}", gradient))
        self.hessians.append(self._write_sums(f"h{node}", hessian))

    def _write_value(
        self, node: int, kind: str, *arguments: Any
    ) -> tuple[_Partials, _SecondPartials]:
        """Write a node's value, and return its partial derivatives with respect to arguments."""
        value = f"v{node}"
        if kind == "input":
            self.lines.append(f"{value} = x[{arguments[0]}]")
            return [], []
        if kind == "sum":
            first = self._constants_used
            partials = [(part, f"k[{first + at}]") for at, part in enumerate(arguments, start=1)]
            terms = [f"k[{first}]", *(f"{factor}*v{part}" for part, factor in partials)]
            self.lines.append(f"{value} = {' + '.join(terms)}")
            self._constants_used += len(terms)
            return partials, []
        if kind == "product":
            left, right = arguments
            self.lines.append(f"{value} = v{left}*v{right}")
            partials = [(left, f"v{right}"), (right, f"v{left}")]
            return partials, [(left, right, "1.0"), (right, left, "1.0")]
        inner = arguments[0]
        rule = _power_rule(float(arguments[1])) if kind == "power" else DERIVATIVE_RULES[kind]
        for name, template in zip((value, f"d{node}", f"e{node}"), rule, strict=True):
            self.lines.append(f"{name} = {template.format(u=f'v{inner}', v=value)}")
        return [(inner, f"d{node}")], [(inner, inner, f"e{node}")]

    def _write_sums(self, prefix: str, sums: dict[Any, list[str]]) -> dict[Any, str]:
        """Assign each sum of terms to a new local, and return the locals' names by key."""
        names = {key: f"{prefix}_{position}" for position, key in enumerate(sums)}
        self.lines.extend(f"{names[key]} = {' + '.join(terms)}" for key, terms in sums.items())
        return names


def _power_rule(p: float) -> tuple[str, str, str]:
    """Return the entry that `DERIVATIVE_RULES` would have for u**p."""
    # A root has no finite derivatives at 0, where an optimum may lie: take them just beside it.
    beside = " or 1e-30" if p < 2 else ""
    return (
        f"pow({{u}}, {p})",
        f"{p}*pow({{u}}{beside}, {p - 1})",
        f"{p * (p - 1)}*pow({{u}}{beside}, {p - 2})",
    )
