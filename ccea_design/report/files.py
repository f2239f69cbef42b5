"""The files of a run folder. Each is written beside its place and then moved there, so none is ever half done."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ccea_design.errors import log
from ccea_design.report.delimited import csv_chunks
from ccea_design.report.page.document import page_chunks
from ccea_design.report.summary import Summary
from ccea_design.results import Result, front_columns, history_columns

RESULT, FRONT, EVALUATIONS, REPORT = DERIVED = ("result.json", "front.csv", "evaluations.csv", "report.html")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, chunks: Iterable[str], encoding: str = "utf-8") -> None:
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        file.writelines(chunks)


def json_text(data: object) -> str:
    return json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def write_report(summary: Summary, folder: Path) -> Path:
    with replacing(path := folder / REPORT) as draft, draft.open("wb") as file:
        file.writelines(page_chunks(summary))
    return path


def write_run(summary: Summary, folder: Path) -> None:
    result: Result = summary.result
    writers: dict[str, Callable[[Path], object]] = {
        RESULT: lambda path: write_text(path, [json_text(result.to_dict())]),
        FRONT: lambda path: write_text(path, csv_chunks(front_columns(result))),
        EVALUATIONS: lambda path: write_text(path, csv_chunks(history_columns(result))),
        REPORT: lambda path: write_report(summary, path.parent),
    }
    for name, write in writers.items():
        try:
            write(folder / name)
        except (PermissionError, IsADirectoryError) as error:  # Windows replaces no file that a program has open
            log.warning(
                f"{folder / name} could not be replaced ({error.strerror}), and is out of date. "
                "If another program has it open, close it and solve again with --more 0."
            )
