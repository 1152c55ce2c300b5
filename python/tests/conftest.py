import pytest

import plaitdb


@pytest.fixture
def db():
    with plaitdb.connect() as connection:
        yield connection


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
