"""What only Windows shows. Elsewhere `.ci/windows` runs these tests, under Wine."""

import sys

import pytest


def pytest_runtest_setup():
    if sys.platform != "win32":
        pytest.skip("it needs Windows; .ci/windows runs it under Wine")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
