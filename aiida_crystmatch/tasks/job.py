"""The program that the calculation jobs run: `python -m aiida_crystmatch.tasks.job` in a folder with `job.json`.

It keeps `result.json` up to date, so that a job that is killed leaves the band as it stood. `status` there is
"running", "finished", the name of a `Stop`, or "failed" after any other exception.
"""

from __future__ import annotations

import functools
import json
import math
import re
import time
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.calculators.stops import CalculatorUnavailable, Stop
from aiida_crystmatch.kinds import KIND
from aiida_crystmatch.saddles.settings import ElasticSettings, NebSettings, RelaxSettings

from .files import EARLIER_ESTIMATES_FILE, JOB_FILE, JOURNAL_FILE, RESTART_FILE, RESULT_FILE, band_to_json

if TYPE_CHECKING:
    from ase import Atoms

    from aiida_crystmatch.calculators.probe import Probe
    from aiida_crystmatch.saddles.band_search import NebResult

FORMAT_VERSION = 2
RUNNING, FINISHED, FAILED = "running", "finished", "failed"
OLDEST_ASE = (3, 27)  # before it, ASE's optimisers take a gradient for a force, and relax uphill
RECORD_SECONDS = 2.0  # between two records of a running band


def main() -> None:
    job = json.loads(Path(JOB_FILE).read_text(encoding="utf-8"))
    job["deadline"] = time.monotonic() + (job["max_seconds"] or math.inf)
    job["earlier"] = _earlier_result(job["identity"])
    result = {**job["earlier"], "format_version": FORMAT_VERSION, "identity": job["identity"]}
    result.update(status=RUNNING, message="")
    _write(result)
    try:
        _check_ase()
        tasks = {"ssneb": _search_band, "relax": _relax_phase, "elastic": _strain_phase, "estimate": _estimate_matches}
        tasks[job["task"]](job, result)
        result["status"] = FINISHED
    except Stop as stop:
        if stop.__cause__:
            traceback.print_exception(stop.__cause__)
        result.update(status=type(stop).__name__, message=str(stop))
    except Exception as error:  # such as a Python without ASE; left at "running", it would pass for a killed job
        traceback.print_exc()
        result.update(status=FAILED, message=f"{type(error).__name__}: {error}")
    _write(result)
    if result["status"] == FINISHED:
        Path(JOURNAL_FILE).unlink(missing_ok=True)


def _earlier_result(identity: str) -> dict[str, Any]:
    """That of the job which this one goes on from. The same job is replayed from its journal.

    A band with other settings starts from the images that the earlier job reached, which are then its `resumed_from`.
    """
    restart, journal = Path(RESTART_FILE), Path(JOURNAL_FILE)
    earlier = json.loads(restart.read_text(encoding="utf-8")) if restart.exists() else {}
    if earlier.get("identity") != identity:
        journal.unlink(missing_ok=True)
        Path(EARLIER_ESTIMATES_FILE).unlink(missing_ok=True)
    return earlier if journal.exists() else {**earlier, "resumed_from": earlier.get("band")}


def _check_ase() -> None:
    import ase

    if tuple(map(int, re.findall(r"\d+", ase.__version__)[:2])) < OLDEST_ASE:
        oldest = ".".join(map(str, OLDEST_ASE))
        raise CalculatorUnavailable(
            f"the job's Python has ASE {ase.__version__}, and needs {oldest} or later; `pip install -U ase` there"
        )


def _calculator(job: dict[str, Any]) -> Any:
    try:
        return build_calculator(**job["calculator"])
    except Exception as error:  # a calculator is the user's code and may raise anything
        raise CalculatorUnavailable(f"{type(error).__name__}: {error}") from error


def _probe(job: dict[str, Any], calculator: Any = None) -> Probe:
    from ase import Atoms

    from aiida_crystmatch.calculators.probe import Probe

    calculator = _calculator(job) if calculator is None else calculator
    moments = [job["magnetic_moments"].get(kind, 0) for kind in job["kinds"]] if job["magnetic_moments"] else None
    atoms = Atoms(job["elements"], magmoms=moments, pbc=True, calculator=calculator)
    if list(job["kinds"]) != list(job["elements"]):
        atoms.new_array(KIND, np.array(job["kinds"]))
    return Probe(atoms, job["deadline"] - time.monotonic(), Path(JOURNAL_FILE), job["max_calls"])


def _search_band(job: dict[str, Any], result: dict[str, Any]) -> None:
    from aiida_crystmatch.saddles.band_search import BandSearch

    earlier, resumed = job["earlier"], job["earlier"].get("resumed_from")
    recorded = -math.inf

    def record_now_and_then() -> None:
        nonlocal recorded
        if time.monotonic() - recorded > RECORD_SECONDS:
            _record(search.result(), earlier, result)
            recorded = time.monotonic()

    search = BandSearch(
        Band(**job["band"]),
        _probe(job),
        job["pressure"],
        NebSettings(**job["settings"]),
        resume=None if resumed is None else Band(**resumed),
        on_call=record_now_and_then,
    )
    try:
        search.run()
    finally:
        _record(search.result(), earlier, result)


def _record(state: NebResult, earlier: dict[str, Any], result: dict[str, Any]) -> None:
    result.update(
        band=band_to_json(state.band),
        profile=state.profile and {name: values.tolist() for name, values in vars(state.profile).items()},
        residual_force=state.residual_force,
        steps=earlier.get("steps", 0) + state.steps,
        force_calls=earlier.get("force_calls", 0) + state.force_calls,
        verified=state.verified,
        minima=state.minima,
        unstable_endpoints=state.unstable_endpoints,
    )
    _write(result)
    line = f"step {result['steps']:4d}  calls {result['force_calls']:5d}"
    if state.profile:
        line += f"  force {state.residual_force:.4f} eV/A  barrier {state.profile.barrier:.3f} meV/atom"
    print(line, flush=True)


def _relax_phase(job: dict[str, Any], result: dict[str, Any]) -> None:
    _relaxed(job, _probe(job), RelaxSettings(**job["settings"]), result)


def _strain_phase(job: dict[str, Any], result: dict[str, Any]) -> None:
    from aiida_crystmatch.saddles.elastic_tensor import elastic_tensor

    settings, probe = ElasticSettings(**job["settings"]), _probe(job)
    relaxed = _relaxed(job, probe, settings, result)
    result.update(voigt=elastic_tensor(relaxed, probe, settings).tolist(), **_cost(probe))


def _relaxed(job: dict[str, Any], probe: Probe, settings: RelaxSettings, result: dict[str, Any]) -> Atoms:
    from ase import Atoms

    from aiida_crystmatch.saddles.relaxation import relax_phase

    atoms = Atoms(job["elements"], cell=job["cell"], positions=job["positions"], pbc=True)
    relaxed = relax_phase(atoms, probe, job["pressure"], settings)
    result.update(cell=relaxed.cell.tolist(), positions=relaxed.positions.tolist(), **_cost(probe))
    return relaxed


def _cost(probe: Probe) -> dict[str, Any]:
    """A first call may load the calculator."""
    return {"force_calls": probe.calls + probe.replayed, "seconds_per_call": min(probe.seconds, default=None)}


def _estimate_matches(job: dict[str, Any], result: dict[str, Any]) -> None:
    from .estimating import estimate_matches

    calculator = functools.cache(lambda: _calculator(job))

    def probe_for(match: dict[str, Any], max_calls: int) -> Probe:
        result.update(key=match["key"], atoms=len(match["ends"]["elements"]))
        _write(result)
        if "kpts" in match:
            calculator().parameters["kpts"] = match["kpts"]
        return _probe({**job, **match["ends"], "max_calls": max_calls}, calculator())

    result.pop("key", None)
    estimate_matches(job, probe_for, on_crash=calculator.cache_clear)


def _write(result: dict[str, Any]) -> None:
    partial = Path(f"{RESULT_FILE}.partial")
    partial.write_text(json.dumps(result), encoding="utf-8")
    partial.replace(RESULT_FILE)


if __name__ == "__main__":
    main()
