"""The public names are real definitions, which say the same wherever their options are listed."""

import dataclasses
import inspect
import pickle
import subprocess
import sys
import typing

import pytest

import crossfoot
from crossfoot import api, raking
from crossfoot.raking import records
from crossfoot.rounding import tables
from crossfoot.sampling.selection import units
from crossfoot.sampling.selection.design.controlled_selection import SelectionOptions

PUBLIC = {name: getattr(crossfoot, name) for name in crossfoot.__all__}
FUNCTIONS = [name for name, public in PUBLIC.items() if inspect.isfunction(public)]
CELLS = {"g": list("aabb"), "x": list("uvuv"), "n": [1.5, 0.5, 1.25, 0.75]}
SHAPE = {"by": "x", "value": "n"}
CALLS = {
    "round_table": lambda **more: crossfoot.round_table(CELLS, 1, **SHAPE, **more),
    "rake": lambda **more: crossfoot.rake(CELLS, {"x": {"u": 3, "v": 1}}, **SHAPE, **more),
    "rake_records": lambda **more: crossfoot.rake_records(CELLS, {"x": {"u": 3, "v": 1}}, **more),
    "select_sample": lambda **more: crossfoot.select_sample(frame=CELLS, n=1, by="x", **more),
    "selection_design": lambda **more: crossfoot.selection_design(CELLS, **SHAPE, **more),
}


@pytest.mark.parametrize(
    ("name", "options", "keywords"),
    [
        ("round_table", tables.RoundingOptions, api.rounding.RoundingKeywords),
        ("rake", raking.RakingOptions, api.raking.RakingKeywords),
        ("rake_records", records.WeightingOptions, api.weighting.WeightingKeywords),
        ("select_sample", units.SampleOptions, api.selection.SampleKeywords),
        ("selection_design", SelectionOptions, api.selection.SelectionKeywords),
    ],
)
def test_the_definition_its_overloads_and_its_frozen_options_agree(name, options, keywords):
    public = PUBLIC[name]
    own = dict(list(inspect.signature(public).parameters.items())[1:])
    assert not {"__signature__", "__wrapped__"} & set(vars(public))
    del own["each"]
    optional = {name: p.annotation for name, p in own.items() if p.default is not p.empty}
    assert optional == typing.get_type_hints(keywords)
    del own["workers"]
    assert own == dict(inspect.signature(options).parameters)
    assert vars(options)["__dataclass_params__"].frozen


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "read_records"])
def test_a_function_says_which_exported_class_it_returns(name):
    returned = inspect.signature(PUBLIC[name]).return_annotation
    said = PUBLIC[name].__doc__.partition("Returns:")[2]
    for kind in getattr(returned, "__name__", returned).split(" | "):
        assert f"`{kind}`" in said
        assert vars(PUBLIC[kind])["__dataclass_params__"].frozen
    assert pickle.loads(pickle.dumps(PUBLIC[name])) is PUBLIC[name]


@pytest.mark.parametrize("name", CALLS)
def test_results_with_and_without_each_are_as_declared_and_frozen(name):
    kinds = inspect.signature(PUBLIC[name]).return_annotation.split(" | ")
    for kind, result in zip(kinds, [CALLS[name](), CALLS[name](each="g", workers=1)], strict=True):
        assert type(result) is PUBLIC[kind]
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.values = None
    with pytest.raises(crossfoot.InputError, match="Give `each` too"):
        CALLS[name](workers=1)
    with pytest.raises(TypeError, match="margin"):
        CALLS[name](each="g", margin=[])


def test_importing_the_package_loads_no_library():
    code = "import sys, crossfoot; sys.exit(bool({'numpy', 'polars'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
