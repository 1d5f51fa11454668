import pytest

from hil.errors import InputError
from hil.results.address import Address


def test_a_path_and_its_url_are_one_database(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forms = ["r 1.db", "./r 1.db", "sqlite:///r 1.db", f"sqlite:///{tmp_path}/r 1.db", tmp_path / "r 1.db"]
    assert {Address.parse(form).file for form in forms} == {tmp_path.resolve() / "r 1.db"}


@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg", "postgresql+psycopg2"])
@pytest.mark.parametrize("rest", ["line:hunter%402@127.0.0.1/lot", "line@127.0.0.1/lot?password=hunter%402"])
def test_an_address_is_shown_without_its_password(scheme, rest):
    address = Address.parse(f"{scheme}://{rest}")
    assert str(address) == "postgresql://line@127.0.0.1/lot"
    assert "hunter" not in repr(address) + address.masked("hunter@2 or hunter%402")


@pytest.mark.parametrize(
    "text",
    [
        "", ":memory:", ".", "sqlite://", "sqlite:///:memory:", "sqlite://results.db", "://hunter2",
        "postgresql:/line:hunter2@127.0.0.1/lot", "line:hunter2@127.0.0.1/lot", "host=127.0.0.1 password=hunter2",
        "postgresql://line:x@hunter2@127.0.0.1/lot", "postgresql://line:hunter2/lot", "mysql://a:hunter2@127.0.0.1/lot",
        "postgresql://line:hunter2@127.0.0.1", "postgresql://line:hunter2@127.0.0.1:99999/lot",
    ],
)  # fmt: skip
def test_a_wrong_address_is_refused_without_being_repeated(text):
    with pytest.raises(InputError) as refusal:
        Address.parse(text)
    assert "hunter2" not in str(refusal.value)
    assert refusal.value.__cause__ is None
