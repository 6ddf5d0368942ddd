"""A heading that Polars would take for a pattern gives the same results as any other."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import crossfoot

KEYS = ["a", "b", "g", "n", "w"]
ROWS = [
    (a, b, g, 3 + 7 * at % 11, 1.5 + at % 3)
    for at, (g, a, b) in enumerate((g, a, b) for g in "PQ" for a in "uvw" for b in "xy")
]
FILES = {
    "long.csv": "<a>,<b>,<g>,<n>,<w>\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS),
    "wide.csv": "<a>;<n>;<w>\nu;12,5;33\n'=v;41;-\n",
    "groups.csv": "<g>,<a>,<n>,<w>\nP,u,1,2\n,v,3,7\nQ,u,8,4\n,v,9,6\n",
    "target.csv": "<a>,<n>\nu,30\nv,40\nw,50\n",
    "ship.csv": "<a>,<n>,<w>,Supply\nu,4,7,12\nv,6,inf,8\nDemand,11,9,\n",
    "units.csv": "<a>,old_stratum,old_prob,new_stratum,new_prob,in_old_sample,<n>\n"
    "u,S,0.6,T,0.3,1,4\nv,S,0.4,T,0.7,0,5\n",
    "t.px": 'STUB="<a>";HEADING="<b>";VALUES("<a>")="u","v";VALUES("<b>")="x","y";DATA=1 2 3 7;',
    "t.rda": '<SEPARATOR> ";"\n<a>\n<RECODEABLE>\n<n>\n<NUMERIC>\n',
    "t.tab": "u;12\nv;4\n",
}
BY = "--by <a> --by <b> --value <n> --base 5"
COMMANDS = [
    "round wide.csv --base 5 -o o.xlsx + check wide.csv o.xlsx --base 5 + audit o.xlsx --base 5",
    "round groups.csv --base 5 + round t.px --base 5 + round t.rda --base 5",
    "inspect wide.csv + inspect long.csv --records",
    f"round long.csv {BY} --where <g>=P --long -o o.parquet + audit o.parquet {BY}",
    f"round long.csv {BY} --each <g> --complete + round groups.csv --each <g> --base 5",
    f"round parts {BY} + round parts {BY} --each <g> --complete",
    f"round-records long.csv {BY} + round-records parts {BY} -o out --table o.csv",
    "rake long.csv --by <a> --by <b> --value <n> --target target.csv",
    "rake-records long.csv --weight <w> --target target.csv",
    "rake-records long.csv --weight <w> --target target.csv --each <g>",
    "publish long.csv --table <a>,<b> --table <g> --value <n> --base 1 -o o.csv",
    "publish parts --table <a>,<b> --value <n> --base 3 -o o.xlsx",
    "suppress long.csv --table <a>,<b> --value <n> --value <w> --contributor <g> --p 15 -o o.xlsx"
    " + suppress parts --table <a>,<b>:<g>=P --value <n> --weight <w> --p 15 -o o.csv"
    " + suppress long.csv --table <a>,<b>:<g>=P --value <n> --weight <w> --p 15 --given o.csv",
    "suppress t.px --min-count 3 + suppress long.csv --table <a> --frequency <n> --min-count 3",
    "allocate long.csv --by <a> --variable <n> --n 7 -o o.csv"
    " + select long.csv --by <a> --n o.csv --size <w> --seed 1",
    "select long.csv --each <g> --by <a> --n 3 --seed 1",
    "transport ship.csv + overlap units.csv --unit <a> --seed 1",
]
# Each set of patterns stands beside names that are as meaningless, but no patterns.
PLAIN = {key: f"^{key}q!" for key in KEYS}
PATTERNS = [{key: f"^{key}q$" for key in KEYS}, PLAIN | {"a": "*", "g": "^($"}]


def spelt(text, names):
    return re.sub("<([abgnw])>", lambda found: names[found[1]], text)


def records(names):
    return pl.DataFrame(ROWS, [names[key] for key in KEYS], orient="row")


def outputs(cli, monkeypatch, commands, names):
    (folder := Path.cwd() / "run").mkdir()
    monkeypatch.chdir(folder)
    for name, text in FILES.items():
        Path(name).write_text(spelt(text, names))
    Path("parts").mkdir()
    for at, part in enumerate(records(names).iter_slices(7)):
        part.write_parquet(f"parts/{at}.parquet")
    texts = []
    for command in commands.split(" + "):
        run = cli(*spelt(command, names).split())
        assert run.status == 0 or (run.status, command[:5]) == (1, "audit"), run.err
        texts.append(run.out)
    return "\n".join([*texts, *(path.read_text() for path in Path().glob("o.csv"))])


@pytest.mark.parametrize("commands", COMMANDS)
def test_every_command(cli, monkeypatch, commands):
    plain = outputs(cli, monkeypatch, commands, PLAIN)
    for names in PATTERNS if "publish long" in commands else PATTERNS[:1]:
        expected = re.sub(r"\^(\w)q!", lambda found: names[found[1]], plain)  # noqa: B023
        assert outputs(cli, monkeypatch, commands, names) == expected


def calls(data, a, b, g, n, w):
    shape = {"by": [a, b], "value": n}
    targets = {a: {"u": 30, "v": 40, "w": 50}}
    rounding = crossfoot.round_table(data, 5, **shape)
    yield from (rounding.table, rounding.values, rounding.entries)
    yield crossfoot.round_table(data, 5, **shape, each=g).table
    yield crossfoot.round_records(data, 5, **shape).records
    yield crossfoot.rake(data, targets, **shape).table
    yield crossfoot.rake_records(data, targets, weight=w, each=g).records
    yield from crossfoot.publish(data, 1, tables=[[a, b], [g]], value=n).tables.values()
    hiding = crossfoot.suppress(data, tables={"t": [a, b]}, value=[n, w], contributor=g, p=15)
    yield from (*hiding.tables.values(), hiding.entries)
    yield crossfoot.select_sample(data, 6, by=[a], size=w, each=g, rng=1).frame


@pytest.mark.parametrize("kind", [pl.DataFrame.clone, pl.DataFrame.to_pandas])
def test_every_function(kind):
    def results(names):
        for frame in calls(kind(records(names)), *names.values()):
            if isinstance(frame, pd.DataFrame):
                frame = pa.Table.from_pandas(frame)
            frame = pl.DataFrame(frame)
            keys = {name: key for key, name in names.items()}
            yield [keys.get(name, name) for name in frame.columns], frame.rows()

    plain = list(results(PLAIN))
    for names in PATTERNS:
        assert list(results(names)) == plain


def test_records_from_a_file(tmp_path):
    names = PATTERNS[0] | {"g": "*"}
    (path := tmp_path / "t.csv").write_text(spelt(FILES["long.csv"], names))
    frame = crossfoot.read_records(path, categories=names["b"], numbers=names["w"])
    assert (frame.columns, frame.rows()) == ([*names.values()], ROWS)


def test_a_wide_frame_with_a_gap():
    frame = pl.DataFrame({"^ area in $": ["a", "b"], "^x$": [12, 41], "*": [33.0, 18.0]})
    assert crossfoot.round_table(frame, 1).table["Total"][-1] == 104
    with pytest.raises(crossfoot.InputError, match=r"column '\*'.*missing"):
        crossfoot.round_table(frame.with_columns(pl.Series("*", [np.nan, 1.0])), 1)
