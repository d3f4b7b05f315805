"""Carries out the runs of one command, on either engine, and leaves their results folder."""

import contextlib
import gc
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import get_args

from minicast.common.errors import InputError, RunError, explain, root_cause, suggest, writing
from minicast.common.garbage import seldom_collected
from minicast.experiments.engines.emulation.emulation import emulate
from minicast.experiments.engines.emulation.ns3 import radio_program_for
from minicast.experiments.plan.arrivals import last_network
from minicast.experiments.plan.changes import Preparable, StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.results.environment import describe_environment
from minicast.experiments.results.evaluation import evaluate
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Fidelity, Run
from minicast.experiments.runner.forecast import overload_warning
from minicast.experiments.runner.observer import Observer
from minicast.experiments.runner.publishing import publish
from minicast.experiments.runner.repeating import what_differs
from minicast.experiments.runner.variants import Variant
from minicast.experiments.scenario.stage import Engine
from minicast.topologies.testbed import machine
from minicast.topologies.testbed.neighbours import crowding_warning
from minicast.topologies.testbed.open_files import make_room_for


def prepare_emulation(variants: list[Variant], observer: Observer) -> list[tuple[machine.Backend, Plan]]:
    """Makes every check that can refuse the input, before anything is written or started."""
    machine.check_prerequisites()
    choose_backend = cache(machine.choose_backend)
    backends = [choose_backend(each.scenario.network.backend, each.scenario.network.offload) for each in variants]
    observer.step("Preparing")
    plans = [make_plan(variant.scenario) for variant in variants]
    for name in {host.congestion_control for plan in plans for host in plan.network.hosts.values()}:
        machine.check_congestion_control(name)
    if any(not each.radio for plan in plans for each in plan.network.media.values()) and not machine.has_shared_media():
        raise InputError("a shared cell needs the kernel's ifb module", fix="Install the kernel's extra modules.")
    for variant, backend, plan in zip(variants, backends, plans, strict=True):
        for _, start in plan.timeline:
            if isinstance(start, StartAgent) and isinstance(start.config, Preparable):
                start.config.prepare()
        _, network = last_network(plan)
        machine.check_delay_line(backend, network)
        radio_program_for(network)
        make_room_for(network)
        plan.notes += filter(None, (overload_warning(variant.scenario, plan, backend), crowding_warning(network)))
    for note in dict.fromkeys(note for plan in plans for note in plan.notes):
        observer.note(note)
    return list(zip(backends, plans, strict=True))


def run_emulations(
    variants: list[Variant], out: Path | None, pcap: bool, observer: Observer, report: bool = True
) -> ResultsFolder:
    ResultsFolder.check_free(out)
    prepared = prepare_emulation(variants, observer)
    with _results(variants, out, observer, report) as results:
        for variant, (backend, plan) in zip(variants, prepared, strict=True):
            run = _begin(results, variant, "emulation", backend)
            run.adopt(plan)
            results.save()
            with _failing_alone(run, results):
                _emulate(run, plan, backend, pcap, partial(_step, observer, run, variants), results.save)
            results.save()
            if run.status == "interrupted":
                break
    return results


def run_models(variants: list[Variant], out: Path | None, observer: Observer, report: bool = True) -> ResultsFolder:
    ResultsFolder.check_free(out)
    if not variants[0].scenario.stages():
        cause = "the model runs no commands, and this scenario has nothing else"
        raise InputError(cause, fix="Use `minicast run`.")
    with seldom_collected(), _results(variants, out, observer, report) as results:
        for variant in variants:
            run = _begin(results, variant, "model", None)
            results.save()
            with _failing_alone(run, results):
                _model(run, partial(_step, observer, run, variants))
        for note in dict.fromkeys(note for run in results.runs for note in run.notes):
            observer.note(note)
    return results


def run_on(engine: str, variants: list[Variant], out: Path | None, observer: Observer, report: bool) -> ResultsFolder:
    if engine not in get_args(Engine):
        raise InputError(f"unknown engine '{engine}'", fix=suggest(engine, get_args(Engine)))
    if engine == "model":
        return run_models(variants, out, observer, report)
    return run_emulations(variants, out, False, observer, report)


def _begin(results: ResultsFolder, variant: Variant, engine: Engine, backend: machine.Backend | None) -> Run:
    run = results.add_run(variant.scenario, variant.policy, engine, describe_environment(backend))
    run.varied, run.inputs = variant.varied, variant.inputs
    if run.inputs is None:
        results.keep_inputs(run)
    return run


@contextlib.contextmanager
def _results(variants: list[Variant], out: Path | None, observer: Observer, report: bool) -> Iterator[ResultsFolder]:
    seeds = {variant.scenario.seed for variant in variants}
    results = ResultsFolder.create(out, variants[0].scenario.name, len(variants) > 1, len(seeds) > 1)
    try:
        with writing(results.path):
            with contextlib.suppress(KeyboardInterrupt):  # the run that it hit is on record as interrupted
                yield results
            results.interrupted = sum(run.status != "interrupted" for run in results.runs) < len(variants)
            observer.step("Writing the results")
            for run, variant in zip(results.runs, variants, strict=False):
                with _failing_alone(run, results):
                    evaluate(run)
                for note in what_differs(run, variant.earlier) if variant.earlier else ():
                    run.notes.append(note)
                    observer.note(note)
            publish(results, report)
        if results.raised and all(run.status == "failed" for run in results.runs):
            raise results.raised[0]
    except InputError:
        if not any(run.status == "complete" or run.elapsed_s for run in results.runs):
            results.discard()
        raise
    finally:
        results.hand_to_user()


@contextlib.contextmanager
def _failing_alone(run: Run, results: ResultsFolder) -> Iterator[None]:
    """Puts any exception but Ctrl-C on this run's record, so that the other runs go on and keep their figures."""
    try:
        with writing(run.folder):
            yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        cause = root_cause(error)
        if run.status != "failed":  # otherwise it only follows from the first fault
            run.status, run.error = "failed", explain(cause)
            results.raised.append(cause if isinstance(cause, Exception) else RunError(f"the run failed: {run.error}"))
        run.metrics, run.groups = {}, {}
        run.fidelity = Fidelity("invalid", [f"The run failed: {run.error}"])


def _step(observer: Observer, run: Run, variants: list[Variant], doing: str, *times_s: float) -> None:
    which = f" {run.policy or ''} (seed {run.scenario.seed})" if len(variants) > 1 else ""
    observer.step(doing + which, *times_s)


def _model(run: Run, step: Callable[..., None]) -> None:
    # This loads the agents, which `minicast report` does not need.
    from minicast.experiments.engines.model.simulation import simulate

    step("Preparing")
    plan, started = make_plan(run.scenario, "model"), time.monotonic()
    simulate(plan, run.scenario.seed, run.folder, lambda done_s: step("Modelling", done_s, plan.duration_s))
    run.adopt(plan)
    run.status, run.elapsed_s = "complete", plan.duration_s
    gc.collect()  # the simulation makes room for its events
    run.environment["computing_s"] = round(time.monotonic() - started, 3)


def _emulate(
    run: Run, plan: Plan, backend: machine.Backend, pcap: bool, step: Callable[..., None], save: Callable[[], None]
) -> None:
    started = time.monotonic()
    with emulate(plan, run.scenario.seed, backend, run.folder, pcap=pcap) as emulation:
        try:
            while not emulation.ended:
                if emulation.clock is None:
                    step("Building the network")
                else:
                    if "setup_s" not in run.environment:
                        run.environment["setup_s"] = round(emulation.clock.zero_monotonic - started, 3)
                        run.environment["time_zero_unix"] = emulation.clock.zero_unix
                        save()
                    step("Running", min(emulation.clock.now(), plan.duration_s), plan.duration_s)
                emulation.wait(0.5)
        except KeyboardInterrupt:
            emulation.interrupt()
        if emulation.ended:
            run.status, run.error = emulation.ended.status, emulation.ended.error
