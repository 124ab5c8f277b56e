import pytest

from malasd.common.text import decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_comes_back_as_it_was_saved(encoding):
    greek = ["parameters: {σ: 1, ε: 2}", "species: {α: 3, β: 2}", "pair: ε*(σ/r)¹²"]
    for head in [*greek, "# r (Å)", "# r (Å) ", "# at 5 °C", "# plain"]:
        for body in ["system: cosine\n", "0.1;2\r\n0.2;3\r\n"]:
            content = f"{head}\n{body}".encode(encoding, "replace")
            assert decode(content) == content.decode(encoding)
