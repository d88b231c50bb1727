"""The quick run at the lowest versions keeps up with the requirements and with the tests."""

from pages import ROOT

from scripts.lowest import QUICK, floors


def test_every_library_that_users_install_has_quick_tests():
    assert {name for name, tests in QUICK.items() if tests} == set(floors("test", "dev", "docs"))


def test_the_quick_tests_exist():
    for test in (test for tests in QUICK.values() for test in tests):
        path, _, name = test.partition("[")[0].partition("::")
        assert (ROOT / path).exists(), test
        assert not name or f"def {name}(" in (ROOT / path).read_text(encoding="utf-8"), test
