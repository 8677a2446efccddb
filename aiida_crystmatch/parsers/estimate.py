"""The parser of `EstimateCalculation`."""

import json
from typing import Any

from aiida import orm

from aiida_crystmatch.calculators.journal import read_rows
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.records import INTERRUPTED, parse_records

from .job import JobParser


class EstimateParser(JobParser):
    """Keep the estimates that a job has finished, and count the calls of the one that it was cut off in."""

    def attach(self, result: dict[str, Any]) -> None:
        records = parse_records(self._read(job_files.ESTIMATES_FILE))
        if "key" in result and result["key"] not in (record["key"] for record in records):
            repository = self.retrieved.base.repository
            has_journal = job_files.JOURNAL_FILE in repository.list_object_names()
            paid = read_rows(repository.get_object_content(job_files.JOURNAL_FILE, "rb")) if has_journal else []
            settings = dict(self.node.inputs.parameters) if "parameters" in self.node.inputs else {}
            record = {"round": settings.get("round", 1), "key": result["key"], "status": INTERRUPTED}
            record |= {"calls": len(paid) + 1}
            records.append(record)
        text = "".join(f"{json.dumps(record)}\n" for record in records)
        self.out("estimates", orm.SinglefileData.from_string(text, job_files.ESTIMATES_FILE))
