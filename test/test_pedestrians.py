import pytest
from scenes.pedestrian_file import load_pedestrians

from se2_cbf_filter import InvalidInput

PLAIN = "t,id,x,y\n0,1,0.5,-1\n0,2,9,9\n2,1,2.5,-1\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    return load_pedestrians(tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Hall, Süd\nsep=;\n" + PLAIN.upper().replace(",", ";").replace(".", ",") + ";;;\n", "cp1252"),
        ('"Y (m)", "X (m)", note, ID, t [s]\n-1, 2.5, "a, b", Ann, 2\n\n-1, "0,5",, Ann, 0\n', "utf-8"),
    ],
)
def test_it_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    people = load(tmp_path, text, encoding)
    assert people.at(0.5).table.tolist() == [[1, -1, 0.22, 0.22, 0, 1, 0, 0]]
    assert len(people.at(3)) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2,3\n", ":1: no header"),
        (PLAIN + "3,1,2,5,1,0\n", ":5: 6 cells under a header of 4"),
        (PLAIN + "3,1,,1\n", ":5: no value for x"),
        (PLAIN + "# a note\n#DIV/0!,1,1,1\n", ":6: t must be a finite number"),
        (PLAIN + "3,1,NaN,1\n", ":5: x must be a finite number"),
        (PLAIN + '"1,234",1,0,1\n', ":5: t is '1,234', which can be read in two ways"),
        (PLAIN + "2,1,7,7\n", ":5: id '1' is in two places at t = 2"),
        ("t,id,x,y\n", ": no id has two samples"),
    ],
)
def test_a_mistake_is_refused_with_file_line_and_cause(tmp_path, text, message):
    with pytest.raises(InvalidInput, match=f"p.csv{message}"):
        load(tmp_path, text)
