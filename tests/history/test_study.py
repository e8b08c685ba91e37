"""The benchmark of the paper's study, at a size that only shows that it works."""

from benchmarks import study


def test_the_study_fills_every_table_and_finds_the_papers_plateau(monkeypatch):
    monkeypatch.setattr(study, "SHAPES", ("constant",))
    lines = list(study.report(study.Study(study.synthetic(600), 0.2), 2, 1))
    rows = {
        cells[1]: cells[2:-1] for line in lines if (cells := [c.strip() for c in line.split("|")])
    }
    for label in ("5", "20", "20%, 10 min", "constant", "WSRAS, waiting cost 1"):
        assert rows[label][0] != "0"
    assert rows["SAA-RWTG, 25 samples"][2].endswith("%")
    assert rows["constant, the paper's times"] == ["0 20 25 25 25 25 25 25 25"]
    assert rows["constant, 0% no-shows"] == ["15 15 15 25 25 25 25 25 25"]
