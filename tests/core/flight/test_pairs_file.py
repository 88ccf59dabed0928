import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.pairs_file import read_pairs

PLAIN = "sx,sy,sz,gx,gy,gz\n-1.5,2,0.8,3,-3.25,1.125\n0,0,1,1,1,1\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "decimal commas": SEMICOLONS.encode(),
    "separator line": ("sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n")).encode(),
    "title in a code page": ("Flüge, Küche;;\n;;;;;\n" + SEMICOLONS.upper() + ";;;;;\n\n").encode("cp1252"),
    "old mac, spaces": PLAIN.replace("\n", "\r").replace(",", " , ").encode(),
    "quoted commas": b'sx,sy,sz,gx,gy,gz\n"-1,5",2,"0,8",3,"-3,25","1,125"\n0,0,1,1,1,1',
    "other order": "name,gx,gy,gz,sx,sy,sz,\na,3,\N{MINUS SIGN}3.25,1.125,-1.5,2,8E-1,\nb,1,1,1,0,0,1,".encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_spreadsheets_file_gives_the_same_pairs(name, tmp_path):
    (tmp_path / "p.csv").write_bytes(SAVED[name])
    assert read_pairs(tmp_path / "p.csv").tolist() == [[[-1.5, 2, 0.8], [3, -3.25, 1.125]], [[0, 0, 1], [1, 1, 1]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line has the header"),
        ("sx,sy,sz,gx,gy,gz\n", "no pairs"),
        (PLAIN.replace(".", ","), "line 2 has 10 values.*decimal commas"),
        (PLAIN.replace("0.8", "nan"), "line 2 has 'nan'"),
        (PLAIN.replace("0.8", ""), "line 2 has ''"),
        (PLAIN.replace("-1.5", "#REF!"), "line 2 has '#REF!'"),
        (PLAIN + "1,2,3", "line 4 has 3 values"),
        (SEMICOLONS.replace("1,125", "1.125"), "'1.125' is ambiguous"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(text, cause, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(PolyMergeError, match=cause):
        read_pairs(tmp_path / "p.csv")
