import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.files.table import read_table
from polymerge.core.flight.pairs_file import read_pairs
from polymerge.core.review.log_file import read_log


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_bytes(text.encode())
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("text", "lines", "names"),
    [
        ('x;y;name\r\n1;2,5;"by the\nsofa"\r\n3;4;Tür ½\r\n', [2, 4], ["by the sofa", "Tür ½"]),
        ('Label,x,y\n"by the\n\n""sofa""",1,2.5\n,3,4', [2, 5], ['by the "sofa"', ""]),
        ("\ufeffMarks\nx (m)\tY [cm]\n1\t250\n\n3\t400\n", [3, 5], ["", ""]),
        ('"x\n(mm)","y\n(m)"\n1000,2.5\n3000,4\n', [4, 5], ["", ""]),
        ("x (m)  y (cm)\n1  250\n3  400\n", [2, 3], ["", ""]),
        ('x,y,note\n1,2.5,"never closed\n3,4,\n', [2, 3], ["", ""]),
        ('x,y,note\n1,2.5,"stray\n3,4,stray"\n', [2, 3], ["", ""]),
    ],
)
def test_rows_come_in_metres_with_their_lines_and_names(text, lines, names, saved):
    table = read_table(saved(text), ("x", "y"))
    assert np.allclose(table.values, [[1, 2.5], [3, 4]])
    assert (table.lines, table.names) == (lines, names)


def test_a_column_without_a_unit_is_taken_as_written(saved):
    table = read_table(saved("u (scan units),x (ft)\n7,10\n"), ("u", "x"), unitless=("u",))
    assert np.allclose(table.values, [[7, 3.048]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u,x (yd)\n1,2\n", "x is in 'yd'"),
        ("u (cm),x\n1,2\n", "u cannot be converted"),
        ("u,x (m),x (cm)\n1,2,200\n", "names a column twice"),
        ("u;x (mm)\n1;1,250\n2;800\n", "line 2: '1,250' is ambiguous"),
        ("u,x (m)\n1,2\nu,x (cm)\n1,200\n", "line 3 has 'u'"),
        ('u,x,note\n1,2,"a\nb"\n1,two,\n', "line 4 has 'two'"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause, saved):
    with pytest.raises(PolyMergeError, match=cause):
        read_table(saved(text), ("u", "x"), unitless=("u",))


def test_pairs_and_logs_are_read_as_tables(saved):
    pairs = saved('sx (m);sy (m);sz (cm);gx;gy;gz;note\n1;2;50;4;5;6;"two\nlines"\n')
    assert read_pairs(pairs).tolist() == [[[1, 2, 0.5], [4, 5, 6]]]
    log = saved("t (s);x;y;z [mm]\n0;1;2;500\n1;nan;nan;nan\n2;1,5;2;1000\n3;1,")
    assert read_log(log).positions.tolist() == [[1, 2, 0.5], [1.5, 2, 1]]
