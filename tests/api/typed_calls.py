"""What a type checker makes of users' calls. mypy checks this file, and nothing runs it.

Under `strict`, a `type: ignore` that is not needed is an error. So each proves a mistake caught.
"""

from typing import assert_type

import crossfoot as cf


def results(data: object) -> None:
    assert_type(cf.round_table(data, 5, norm=1), cf.Rounding)
    assert_type(cf.round_table(data, 5, each="year", workers=2), cf.GroupedRounding)
    assert_type(cf.rake(data, data, zeros="repair"), cf.Raking)
    assert_type(cf.rake(data, data, each=["year", "area"]), cf.GroupedRaking)
    assert_type(cf.select_sample(data, 5, by="area"), cf.Sample)
    assert_type(cf.select_sample(data, 5, by="area", each="year"), cf.GroupedSample)
    assert_type(cf.selection_design(data, closest=True), cf.Design)
    assert_type(cf.selection_design(data, each="year"), cf.GroupedDesign)
    assert_type(cf.rake_records(data, data, bounds=(0.3, 3)), cf.RakedRecords)
    assert_type(cf.rake_records(data, data, each="area"), cf.GroupedRakedRecords)
    assert_type(cf.publish(data, 3), cf.Publication)


def mistakes(data: object) -> None:
    cf.round_table(data, 5, nrom=1)  # type: ignore[call-overload]
    cf.round_table(data, 5, nrom=1, each="year")  # type: ignore[call-overload]
    cf.round_table(data, 5, method="best", each="year")  # type: ignore[call-overload]
    cf.rake(data, data, rescael=True, each="year")  # type: ignore[call-overload]
    cf.select_sample(data, 5, by="area", sise="staff", each="year")  # type: ignore[call-overload]
    cf.selection_design(data, closets=True, each="year")  # type: ignore[call-overload]
    cf.round_tabel(data, 5)  # type: ignore[attr-defined]
    cf.round_table(data, 5, each="year").loss = 0  # type: ignore[misc]
