from support.cli import run


def test_chosen_figures_are_saved_the_same_each_time(tmp_path):
    for folder in (tmp_path / "new" / "one", tmp_path / "two"):
        outcome = run("figures", folder, "--only", "8,2,7")
        assert (outcome.status, outcome.err) == (0, "")
        assert outcome.out.splitlines() == [str(folder / f"figure-0{number}.png") for number in (2, 7, 8)]
    for path in folder.iterdir():
        assert path.read_bytes() == (tmp_path / "new" / "one" / path.name).read_bytes()


def test_another_format(tmp_path):
    run("figures", tmp_path, "--only", "9", "--format", "pdf")
    assert (tmp_path / "figure-09.pdf").read_bytes().startswith(b"%PDF")


def test_refusals(tmp_path):
    assert "--only must be a whole number from 2 to 10" in run("figures", tmp_path, "--only", "1").refusal
    (file := tmp_path / "file").touch()
    assert "is a file" in run("figures", file).refusal
    assert str(file) in run("figures", file / "inside").refusal
