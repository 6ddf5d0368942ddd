"""The page of a publication's audit, which a board can sign."""

from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.resources import files

import jinja2

from crossfoot.publishing.auditing.verdicts import PublicationAudit
from crossfoot.version import __version__


def audit_page(result: PublicationAudit, title: str = "", accepted: Sequence[str] = ()) -> bytes:
    """The HTML of what was checked, with each verdict.

    It is given neither the findings nor the command. Nor does it get the release's digest, against
    which a reader could test guesses of a small table. A job gives the publication's `title`, and
    the failed checks that it has `accepted`.
    """
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = files("crossfoot.report").joinpath("publication_audit.html").read_text("utf-8")
    facts = {"version": __version__, "created": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")}
    page = environment.from_string(template).render(
        **result.statement(), **facts, title=title, accepted=accepted
    )
    return page.encode(errors="replace")
