"""What every system declares, and the files that are found by name, which mypy cannot check."""

import ast
import inspect
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

from minicast import experiments
from minicast.experiments.results import playback
from minicast.experiments.results.evaluation import evaluate, metrics_of
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.scenario.stage import PIPELINE, Job, load_stage

SOURCE = Path(experiments.__file__).parent
STAGES = [load_stage(key) for key in PIPELINE]


def jobs():
    """Each `Job[TYPE](...)` in the source, with the module and the text of its type."""
    for path in sorted(SOURCE.rglob("*.py")):
        module = ".".join([experiments.__name__, *path.relative_to(SOURCE).with_suffix("").parts])
        for node in ast.walk(ast.parse(text)) if "Job[" in (text := path.read_text()) else ():
            match node:
                case ast.Call(ast.Subscript(ast.Name("Job"), kind), arguments, options):
                    values = {each.arg: ast.literal_eval(each.value) for each in options}
                    job = Job(*map(ast.literal_eval, arguments), **values)
                    yield pytest.param(job, module.removesuffix(".__init__"), ast.unparse(kind), id=job.name)


JOBS = list(jobs())


def test_the_jobs_and_the_systems_are_all_found():
    assert {"emulate", "model", "metrics", "chapters", "solve"} <= {each.id for each in JOBS}
    assert {path.parent.name for path in SOURCE.glob("systems/*/stage.py")} == set(PIPELINE)


@pytest.mark.parametrize(("job", "module", "kind"), JOBS)
def test_a_file_that_a_job_names_holds_what_the_job_takes(job, module, kind):
    parts, declared = job.of_each(STAGES), eval(kind, vars(import_module(module)))
    wanted = next(iter(get_args(declared)), None)
    assert parts
    for key, part in parts.items():
        if wanted is None:
            assert isinstance(part, declared), key
        elif kind.startswith("type["):
            assert issubclass(part, wanted), key
        elif kind.startswith("Sequence["):
            assert all(isinstance(each, wanted) for each in part), key
        else:
            parameters = inspect.signature(part, eval_str=True).parameters.values()
            assert wanted is ... or [each.annotation for each in parameters] == wanted, key


@pytest.mark.parametrize("stage", STAGES, ids=PIPELINE)
def test_a_decisions_default_is_that_of_its_setting(stage):
    assert stage.decisions
    for decision in stage.decisions:
        key, _, name = decision.key.partition(".")
        assert (key, stage.settings.model_fields[name].default) == (stage.key, decision.default)


def test_no_two_metrics_share_a_name():
    assert [name for name, count in Counter(each.name for each in metrics_of(STAGES)).items() if count > 1] == []


def test_an_undeclared_metric_is_refused(tmp_path, monkeypatch):
    experiments.model("live", duration="3s", out=tmp_path, report=False)
    monkeypatch.setattr(playback, "METRICS", [each for each in playback.METRICS if each.name != "stall_s"])
    with pytest.raises(KeyError, match="not declared: stall_s"):
        evaluate(ResultsFolder.open(tmp_path).runs[0])
