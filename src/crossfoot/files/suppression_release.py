"""The header and arrays of a release of `suppress`. docs/reference.md describes them."""

from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.files.release_parts import expect, plan_header, read_cells, read_plan, texts
from crossfoot.intake.contributions import Contributions
from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.stored import stored_microdata
from crossfoot.publishing.suppression.hidden_entries import HiddenEntries
from crossfoot.publishing.suppression.history import SuppressionHistory
from crossfoot.publishing.suppression.options import SuppressionOptions, suppression_options
from crossfoot.tables.numbers import MOST_DECIMALS, Numbers

Header = dict[str, Any]
Arrays = dict[str, Array]


def contents(history: SuppressionHistory) -> tuple[Header, Arrays]:
    """All that the file holds, apart from the name and version of its format."""
    options, microdata, rules = history.options, history.microdata, history.options.rules
    given = microdata.contributions
    assert given is not None
    numbers = {"figures": microdata.figures, "amounts": given.amounts, "weighted": given.weighted}
    header = {
        "p": rules.p and str(rules.p),
        "dominance": [[n, str(k)] for n, k in rules.dominance],
        "min_count": rules.min_count or None,
        "readers": options.readers,
        "cost": options.cost,
        "counted": options.counts,
        "value": microdata.value_name,
        "contributor": options.contributor,
        "ids": list(given.ids),
        "runs": history.runs,
        "revised_in": history.revised_in,
        "labels": {name: own.distinct.tolist() for name, own in microdata.columns.items()},
        "decimals": {name: own.decimals for name, own in numbers.items()},
        "unit": history.unit,
        "tables": [plan_header(own.plan) | {"nodes": own.names} for own in history.tables],
    }
    arrays = {name: own.data for name, own in numbers.items()}
    arrays["codes"] = np.stack([column.codes for column in microdata.columns.values()])
    arrays |= {"cell": given.cell, "respondent": given.respondent, "copies": given.copies}
    for at, own in enumerate(history.tables):
        arrays |= {f"hidden_{at}": own.nodes, f"needs_{at}": own.needs}
    return header, arrays


def read_history(header: Header, arrays: Arrays) -> SuppressionHistory:
    """The reverse of `contents`. Damage is a `ValueError`, or an error in looking something up."""
    options, runs = _options(header), int(header["runs"])
    microdata = _microdata(header, arrays)
    tables = tuple(_table(own, at, arrays) for at, own in enumerate(header["tables"]))
    expect(tables and 0 < header["unit"] <= 1)
    for own in tables:
        expect(set(own.plan.all_columns) <= set(microdata.columns) and 0 <= own.plan.run < runs)
    revised = tuple(map(int, header["revised_in"]))
    return SuppressionHistory(options, microdata, tables, float(header["unit"]), runs, revised)


def _options(header: Header) -> SuppressionOptions:
    dominance = [(n, Fraction(k)) for n, k in header["dominance"]]
    rules = header["p"] and Fraction(header["p"]), dominance, header["min_count"]
    counts, ids = header["counted"], header["contributor"]
    expect(isinstance(counts, bool))
    try:
        return suppression_options(
            rules, header["readers"], header["cost"], counts=counts, contributor=ids, earlier=None
        )
    except InputError:
        raise ValueError from None


def _microdata(header: Header, arrays: Arrays) -> Microdata:
    figures, amounts, weighted = (
        _numbers(arrays[name], header["decimals"][name])
        for name in ("figures", "amounts", "weighted")
    )
    cell, who = (arrays[name].astype(np.int32, casting="equiv") for name in ("cell", "respondent"))
    copies, ids = arrays["copies"].astype(np.int64, casting="equiv"), texts(header["ids"])
    expect(cell.shape == who.shape == copies.shape == amounts.data.shape == weighted.data.shape)
    expect(((cell >= 0) & (cell < len(figures)) & (copies > 0)).all())
    expect(((who >= 0) & (who < (len(ids) or len(who)))).all())
    expect(bool(ids) == (header["contributor"] is not None))
    columns = read_cells(header["labels"], arrays["codes"], len(figures))
    given = Contributions(cell, who, amounts, weighted, copies, ids)
    return stored_microdata(
        columns, {texts([header["value"]])[0]: figures}, header["counted"], given
    )


def _numbers(data: Array, decimals: int | None) -> Numbers:
    expect(data.ndim == 1 and data.dtype.kind in "if" and (np.isfinite(data) & (data >= 0)).all())
    expect(decimals is None or decimals in range(MOST_DECIMALS + 1))
    return Numbers(data, decimals)


def _table(header: Header, at: int, arrays: Arrays) -> HiddenEntries:
    plan, names = read_plan(header), [list(map(texts, own)) for own in header["nodes"]]
    nodes = arrays[f"hidden_{at}"].astype(np.int32, casting="equiv")
    needs = arrays[f"needs_{at}"].astype(np.float64, casting="equiv")
    expect(nodes.ndim == 2 and len(nodes) == len(names) == len(plan.dimensions))
    expect(needs.shape == (3, nodes.shape[1]) and (np.isfinite(needs) & (needs >= 0)).all())
    for own, known in zip(nodes, names, strict=True):
        expect(((own >= 0) & (own < len(known))).all())
    return HiddenEntries(plan, names, nodes, needs)
