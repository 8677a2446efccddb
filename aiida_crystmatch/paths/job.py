"""The program that the calculation jobs run: `python -m aiida_crystmatch.paths.job` in a folder with `job.json`.

It keeps `result.json` up to date, so that a job that is killed leaves the band as it stood. `status` there is
"running", "finished", the name of a `Stop`, or "failed" after any other exception.
"""

from __future__ import annotations

import json
import math
import time
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .band import Band
from .calculators import build_calculator
from .settings import ElasticSettings, NebSettings
from .stops import CalculatorUnavailable, Stop

if TYPE_CHECKING:
    from .search import Search
    from .surface import Probe

FORMAT_VERSION = 1
JOB_FILE, RESULT_FILE, RESTART_FILE = "job.json", "result.json", "restart.json"
RUNNING, FINISHED, FAILED = "running", "finished", "failed"


def band_to_json(band: Band) -> dict[str, Any]:
    return {"elements": band.elements, "cells": band.cells.tolist(), "positions": band.positions.tolist()}


def main() -> None:
    job = json.loads(Path(JOB_FILE).read_text(encoding="utf-8"))
    job["deadline"] = time.monotonic() + (job["max_seconds"] or math.inf)
    result: dict[str, Any] = {"format_version": FORMAT_VERSION, "status": RUNNING}
    _write(result)
    try:
        {"ssneb": _search_band, "elastic": _strain_phase}[job["task"]](job, result)
        result["status"] = FINISHED
    except Stop as stop:
        if stop.__cause__:
            traceback.print_exception(stop.__cause__)
        result.update(status=type(stop).__name__, message=str(stop))
    except Exception as error:  # such as a Python without ASE; left at "running", it would pass for a killed job
        traceback.print_exc()
        result.update(status=FAILED, message=f"{type(error).__name__}: {error}")
    _write(result)


def _probe(job: dict[str, Any], elements: list[str]) -> Probe:
    from ase import Atoms

    from .surface import Probe

    try:
        calculator = build_calculator(**job["calculator"])
    except Exception as error:  # a calculator is the user's code and may raise anything
        raise CalculatorUnavailable(f"{type(error).__name__}: {error}") from error
    moments = [job["magnetic_moments"].get(element, 0) for element in elements] if job["magnetic_moments"] else None
    return Probe(Atoms(elements, magmoms=moments, pbc=True, calculator=calculator), job["deadline"] - time.monotonic())


def _search_band(job: dict[str, Any], result: dict[str, Any]) -> None:
    from .search import Search

    earlier = json.loads(Path(RESTART_FILE).read_text(encoding="utf-8")) if Path(RESTART_FILE).exists() else {}
    resume = Band(**earlier["band"]) if "band" in earlier else None
    probe = _probe(job, job["band"]["elements"])
    search = Search(Band(**job["band"]), probe, job["pressure"], NebSettings(**job["settings"]), resume)
    try:
        _record(search, earlier, result)
        for _ in search.run():
            _record(search, earlier, result)
    finally:
        _record(search, earlier, result)


def _record(search: Search, earlier: dict[str, Any], result: dict[str, Any]) -> None:
    state = search.result()
    result.update(
        band=band_to_json(state.band),
        profile=state.profile and {name: values.tolist() for name, values in vars(state.profile).items()},
        residual_force=state.residual_force,
        steps=earlier.get("steps", 0) + state.steps,
        force_calls=earlier.get("force_calls", 0) + state.force_calls,
    )
    _write(result)
    line = f"step {result['steps']:4d}  calls {result['force_calls']:5d}"
    if state.profile:
        line += f"  force {state.residual_force:.4f} eV/A  barrier {state.profile.barrier:.3f} meV/atom"
    print(line, flush=True)


def _strain_phase(job: dict[str, Any], result: dict[str, Any]) -> None:
    from ase import Atoms

    from .elastic import elastic_tensor, relax_phase

    settings, probe = ElasticSettings(**job["settings"]), _probe(job, job["elements"])
    atoms = Atoms(job["elements"], cell=job["cell"], positions=job["positions"], pbc=True)
    relaxed = relax_phase(atoms, probe, job["pressure"], settings)
    result.update(cell=relaxed.cell.tolist(), positions=relaxed.positions.tolist())
    result.update(voigt=elastic_tensor(relaxed, probe, settings).tolist(), force_calls=probe.calls)


def _write(result: dict[str, Any]) -> None:
    partial = Path(f"{RESULT_FILE}.partial")
    partial.write_text(json.dumps(result), encoding="utf-8")
    partial.replace(RESULT_FILE)


if __name__ == "__main__":
    main()
