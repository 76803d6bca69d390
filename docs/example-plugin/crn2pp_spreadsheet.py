"""An exporter with an option: the rules as a spreadsheet."""

import csv
import io

from crn2pp import InputError, Protocol, hookimpl
from crn2pp.toolkit import Exporter


def spreadsheet(model, *, delimiter=","):
    if not isinstance(model, Protocol):
        raise InputError("only a protocol has rules to list")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([("a", "b", "c", "d", "probability"), *model.rules])
    return text.getvalue()


@hookimpl
def crn2pp_exporters():
    return [Exporter("spreadsheet", spreadsheet, suffixes=(".csv",))]
