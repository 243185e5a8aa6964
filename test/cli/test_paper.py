from PIL import Image

from se2_cbf_filter.cli.main import main
from se2_cbf_filter.viz import paper_figures as figures


def test_it_writes_five_figures_and_three_films(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(figures, "_FRAME_SECONDS", 1.0)
    assert main(["paper", "--out", str(tmp_path / "new")]) == 0
    assert len(list(tmp_path.glob("new/figure_*.png"))) == 5
    for name in ("triangle", "circle", "arm"):
        with Image.open(tmp_path / "new" / f"{name}.gif") as film:
            assert film.n_frames > 5
    assert "filming" in capsys.readouterr().err


def test_a_folder_that_cannot_be_made_is_an_error_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", "--out", str(tmp_path / "file")]) == 2
    assert capsys.readouterr().err.startswith("error: ")
