"""Everything that a release offered still works. `record.py` wrote each release's folder."""

import json
from pathlib import Path

import pytest
from interface import arguments, breaks, describe
from record import contents, results

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/interface.json"))
FILES = [
    pytest.param(release, name, rows, id=f"{release.name}/{name}")
    for release in RELEASES
    for name, rows in json.loads((release / "contents.json").read_text()).items()
]
# Example 1 of each paper. Release 0.1.0 stored only these, and no results.
OPTIMA = {
    "advance-cash-credit": 28_433.008,
    "partial-credit": 132_372.169,
    "two-part-credit": 58_395.720,
    "two-warehouse": 812_429.610,
}
# A profit is proved to 1e-6. Its peak is flat, so a size is known to the square root of that.
CLOSE = {"joint_profit": 1e-6, "today_joint_profit": 1e-6, "shipment_size": 1e-3}


def test_the_interface_has_only_grown():
    current = describe()
    assert RELEASES
    for release in RELEASES:
        assert breaks(json.loads((release / "interface.json").read_text()), current) == []


@pytest.mark.parametrize(("release", "name", "rows"), FILES)
def test_a_stored_file_opens_whole_and_solves(release, name, rows):
    for then, now in zip(rows, contents(release / name), strict=True):
        assert {key: now.get(key) for key in then} == then
    found = results(release / name)
    assert [result.get("item") for result in found] == [row.get("item") for row in rows]
    if release.name == "0.1.0":
        optima = [OPTIMA[row["model"]] for row in rows]
        assert [result["joint_profit"] for result in found] == pytest.approx(optima, abs=5e-3)
        return
    recorded = json.loads((release / "results.json").read_text())[name]
    for then, now in zip(recorded, found, strict=True):
        close = {key: pytest.approx(then[key], rel=CLOSE[key]) for key in then.keys() & CLOSE}
        assert now == then | close


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda pair, method="a", *, fix=None, more=1: 0, False),
        (lambda pair=None, method="a", fix=None: 0, False),
        (lambda pair, method="a": 0, True),
        (lambda pair, how="a", *, fix=None: 0, True),
        (lambda pair, method="b", *, fix=None: 0, True),
        (lambda pair, *, method="a", fix=None: 0, True),
        (lambda pair, /, method="a", *, fix=None: 0, True),
        (lambda pair, more=1, method="a", *, fix=None: 0, True),
        (lambda pair, method="a", *, fix=None, more: 0, True),
    ],
)
def test_additions_pass_and_other_changes_fail(changed, is_break):
    released = {"solve": list(arguments(lambda pair, method="a", *, fix=None: 0))}
    assert bool(breaks(released, {"solve": list(arguments(changed))})) == is_break
    assert breaks(released, {})
