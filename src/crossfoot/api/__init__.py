"""The public methods that take `each`. Without it, a call goes straight to the method."""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from crossfoot.engines.parallel import Workers
from crossfoot.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

ABOUT_EACH = """
    With `each`, a column or a list of them, there is one table for each group of rows and one
    result over all. `workers` is the number of local cores to use, all by default, or a Dask
    client. The result does not depend on it.
    """


class WithEach(Protocol[P, R_co]):
    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...
    @overload
    def __call__(self, *args: Any, each: Any, workers: Workers = None, **kwargs: Any) -> Any: ...


def with_each(method: Callable[P, R], job: str) -> WithEach[P, R]:
    """Add `each` and `workers`. The job's class is named, so that it is loaded only if needed."""

    @functools.wraps(method)
    def call(*args: Any, each: Any = None, workers: Workers = None, **kwargs: Any) -> Any:
        if each is None:
            if workers is not None:
                raise InputError("`workers` shares out the groups of `each`. Give `each` too.")
            return method(*args, **kwargs)
        from crossfoot.batch.running import run_groups

        data = next(iter(inspect.signature(method).bind(*args, **kwargs).arguments.values()))
        module, _, name = job.rpartition(".")
        kind = getattr(import_module(f"crossfoot.batch.{module}"), name)
        return run_groups(kind.of(method, *args, **kwargs), data, each, workers)

    signature = inspect.signature(method)
    added = list(inspect.signature(call, follow_wrapped=False).parameters.values())[1:3]
    call.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *added])  # type: ignore[attr-defined]
    call.__doc__ = (method.__doc__ or "").rstrip() + "\n" + ABOUT_EACH
    call.__module__ = "crossfoot"  # where pickle must look for it
    return cast("WithEach[P, R]", call)
