"""What DVC runs, and what it shows, in a real project."""

import json
import shutil

import pandas as pd
import pytest

COLD = {"LSALSA_WARM": "0"}


def test_a_run_ends_with_the_fixed_result_files_and_says_where_they_are(finished):
    folder = finished / "reports/experiments/tiny"
    columns = {
        "results": "method,depth,matmuls,rmse,relative_error,sparsity,microseconds_per_signal",
        "separation": "method,depth,source,psnr,ssim,si_sdr",
        "classification": "method,depth,source,probe,error_percent,published_percent",
    }
    for name, header in columns.items():
        assert (folder / f"{name}.csv").read_text().startswith(header)
    results = pd.read_csv(folder / "results.csv").set_index(["method", "depth"])
    assert list(results.index) == [("zero", 0), ("optimal", 0), ("fista", 1), ("lsalsa", 1)]
    assert list(results.relative_error[:2]) == [1, 0]
    assert list(results.matmuls[2:]) == [1, 2]
    assert (results.microseconds_per_signal[1:] > 0).all()
    separated = set(pd.read_csv(folder / "separation.csv").method)
    assert separated == {"optimal", "linear", "fista", "lsalsa", "separator"}
    ending = (finished.side / "output").read_text("utf-8").partition("stage 'summary'")[2]
    assert "lsalsa" in ending and "reports/index.html" in ending
    assert not list((finished / "artifacts/_progress").iterdir())


def test_nothing_runs_again_unless_it_must(project):
    assert project.ran(project.run("dvc", "repro")) == set()
    project.set({"workers": {"address": "127.0.0.1:1", "cpus": 4, "gpus": 1}, "trainer.devices": 2})
    assert project.ran(project.run("dvc", "repro", **COLD)) == {"check"}
    project.append("src/lsalsa/report/pages/experiment_page.py", "# An edit.")
    stale = json.loads(project.run("dvc", "status", "--json"))
    assert set(stale) == {"check", "report@tiny", "summary"}
    project.append("src/lsalsa/evaluation/timing.py", "# An edit.")
    project.set({"methods.fista.space.alpha_scale": [2], "workers.address": "local"})
    early = project.run("dvc", "repro", "-fs", "search@tiny-fista-1", fails=True, **COLD)
    assert "have changed since the stage `check` ran" in early
    assert project.ran(project.run("dvc", "repro", "timing@tiny", **COLD)) == {
        *("check", "search@tiny-fista-1", "timing@tiny")
    }


def test_a_depth_is_added_as_an_experiment_shown_and_removed(project, finished):
    output = project.run("dvc", "exp", "run", "-S", "run.depths=[1,2]", "--name", "deeper")
    searches = {"search@tiny-fista-2", "search@tiny-lsalsa-2"}
    later = {"evaluate@tiny", "timing@tiny", "report@tiny", "summary"}
    assert project.ran(output) == {"check", *searches, *later}
    assert project.run("git", "status", "--short", "dvc.yaml") == ""

    rmse = project.table("results").set_index(["method", "depth"]).rmse["lsalsa", 2]
    key, expected = "tiny.rmse.lsalsa.T2", pytest.approx(rmse, rel=1e-4)
    with (project.side / "shown.csv").open("w+") as file:
        file.write(project.run("dvc", "exp", "show", "--csv", "--only-changed"))
        file.seek(0)
        shown = pd.read_csv(file).set_index("Experiment").loc["deeper"]
    assert (shown[key], shown["run.depths"]) == (expected, "[1, 2]")
    changes = json.loads(project.run("dvc", "metrics", "diff", "--json"))
    assert changes["reports/metrics.json"][key]["new"] == expected

    plots = json.loads(project.run("dvc", "plots", "show", "--json"))
    assert not plots.get("errors")
    points = {name: plot[0]["content"]["data"]["values"] for name, plot in plots["data"].items()}
    assert len(points["error_against_depth"]) == len(points["error_against_time"]) == 4
    (curve,) = (found for name, found in points.items() if name.endswith("lsalsa-2/validation.tsv"))
    outcome = json.loads((project / "artifacts/tiny/encoders/lsalsa-2/result.json").read_text())
    assert [float(point["validation"]) for point in curve] == outcome["validation"]

    project.set({"run.depths": [1]})
    assert project.ran(project.run("dvc", "repro", **COLD)) <= {"check", *later}
    assert (project / "artifacts/tiny/encoders/lsalsa-2").exists()
    assert project.errors() == finished.errors()


def test_mistakes_stop_the_run_before_any_name_reaches_a_shell(project):
    mistakes = {
        "experiments.tiny.sources.photo.alhpa": 1,
        "run.methods": ["fista", "x; touch escaped"],
        "run.experiments": ["`touch escaped`"],
        "inputs.$(touch escaped)": ".gitignore",
    }
    output = project.set(mistakes).run("dvc", "repro", fails=True, **COLD)
    assert all(f"\n  {key}" in output for key in mistakes), output
    assert project.ran(output) == {"check"} and "Traceback" not in output
    assert not (project / "escaped").exists()


@pytest.mark.parametrize(
    ("mistake", "exposed"),
    [({"run.experiments": [".."]}, "data"), ({"run.methods": ["../../../own"]}, "own-1")],
)
def test_a_name_that_is_a_path_costs_the_user_no_file(project, mistake, exposed):
    (project / exposed).write_text("where that name puts an output")
    assert "params.yaml" in project.set(mistake).run("dvc", "exp", "run", fails=True)
    assert (project / exposed).exists()


def test_the_summary_needs_no_commit(project):
    shutil.rmtree(project / ".git")
    shutil.rmtree(project / "artifacts/_curves")
    project.run("git", "init")
    project.stage("summary")
    assert (project / "artifacts/_curves/plots/metrics/tiny/lsalsa-1/validation.tsv").exists()


def test_a_changed_input_file_is_noticed(project, finished):
    pictures = shutil.copytree(finished.root.with_name("pictures"), project.side / "pictures")
    project.set({"inputs.pictures": str(pictures)})
    # The same files in another place are the same data.
    moved = project.run("dvc", "repro", "data@tiny", **COLD)
    assert project.ran(moved) == {"check", "input@pictures"}
    shutil.copy(pictures / "0.png", pictures / "1.png")
    changed = project.run("dvc", "repro", "data@tiny", **COLD)
    assert project.ran(changed) == {"input@pictures", "data@tiny"}
