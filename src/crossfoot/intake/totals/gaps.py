"""Check the totals that came with the input, and say what could explain their gaps."""

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import counted, listed
from crossfoot.intake.advice import Doubt, Remedy, one_measure
from crossfoot.intake.names import starts_with_total
from crossfoot.intake.totals.near import NOISE
from crossfoot.tables.labels import TOTAL, is_total_name
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Sheet, Stated, Table
from crossfoot.tables.totals import Totals, sums_at, wrong_totals

MOST_SHOWN = 25  # wrong totals in a message, which should fit on a screen
MOST_DROPPED = 30  # labels that a remedy may ask the user to leave out
UNRELATED = 0.3  # of a total: a gap which shows that it was never meant as a sum


def check_totals(table: Table, totals: Totals) -> list[str]:
    """Refuse totals that do not add up, unless they are to be recomputed. Returns notes."""
    if (stated := table.stated) is None:
        return []
    wrong, sums = wrong_totals(table, stated)
    found = f"Recognised {counted(len(stated.numbers), 'total')} in the input"
    if not len(wrong):
        return [f"{found}, and found no gap."]
    if totals != "recompute":
        raise _doubt(table, stated, wrong, sums)
    gaps = np.abs(stated.numbers.floats() - sums.floats())
    at = int(gaps.argmax())
    return [
        f"{found}, and recomputed {len(wrong):,} that did not add up. The largest gap was "
        f"{gaps[at]:,.10g}, at {table.describe_at(stated.nodes, at)}."
    ]


def _doubt(table: Table, stated: Stated, wrong: Ints, sums: Numbers) -> Doubt:
    # One gap for each label first, so that a row's many columns do not crowd out other rows.
    firsts = np.unique(stated.nodes[0][wrong], return_index=True)[1]
    spread = len(firsts) > 1 and len(wrong) > MOST_SHOWN
    shown = (wrong[np.sort(firsts)] if spread else wrong)[:MOST_SHOWN]
    given, added = stated.numbers.floats(), sums.floats()
    lines = [f"{counted(len(wrong), 'total does', 'totals do')} not add up:"]
    lines += [
        f"  {stated.place(at)}: the total for {table.describe_at(stated.nodes, at)} is "
        f"{stated.numbers.text(at)}, but its cells add up to {sums.text(at)} "
        f"(a gap of {given[at] - added[at]:,.10g})"
        for at in shown.tolist()
    ]
    if len(wrong) > len(shown):
        lines.append(f"  and {len(wrong) - len(shown):,} more")
    gaps = np.abs(given - added)
    shares = gaps / np.maximum(np.maximum(np.abs(given), np.abs(added)), 1e-300)
    small = (shares <= NOISE) | (gaps <= _rounding_error(table, stated))
    # A total above its parts lacks a figure. That of a rate, or of an average, is below them.
    remedies, short = [], (given >= added)[wrong].all()
    for axis, nodes in zip(table.axes, stated.nodes, strict=True):
        faulty = np.unique(nodes[wrong])
        if faulty[-1] < len(axis) and 2 * len(faulty) <= len(np.unique(nodes)):
            at = int(np.argmax([len(set(own[faulty])) for own in axis.node_labels[::-1]]))
            names = axis.node_labels[-1 - at][faulty].tolist()
            lines.append(f"All the gaps are in {axis.columns[-1 - at]} {listed(names)}.")
            apart = np.median(shares[wrong]) >= UNRELATED and not (short and added[wrong].any())
            if apart and len(names) <= MOST_DROPPED:
                case = (
                    "To do without totals that have no parts"
                    if short
                    else "If that is no part of the sum"
                )
                remedies.append(Remedy(case, {"drop": names}))
    if (lone := _unestablished(table, stated, wrong)) is not None:
        lines.append(f"No total of {table.axes[lone].name!r} has more than one part.")
        remedies += _one_label(table, stated, wrong, lone)
        remedies.append(Remedy("If they are ordinary categories", {"totals": "none"}))
    elif small[wrong].all():
        remedies.append(Remedy("If rounding or noise explains the gaps", {"totals": "recompute"}))
    else:
        if short:
            case = "To add a row for what a total holds beyond its parts"
            remedies.append(Remedy(case, {"totals": "remainder"}))
        if 2 * len(wrong) > len(given) and 2 * small.sum() <= len(given):
            remedies += _other_readings(table, stated, given)
        for at in _declared_defaults(table):
            remedies += _one_label(table, stated, wrong, at)
    otherwise = "Otherwise correct the figures, or leave that total out."
    return Doubt("\n".join(lines), *remedies, otherwise=otherwise)


def _unestablished(table: Table, stated: Stated, wrong: Ints) -> int | None:
    """The axis of the wrong totals, if each of its totals has one part and so may be none."""
    for at, (axis, nodes) in enumerate(zip(table.axes, stated.nodes, strict=True)):
        if (nodes[wrong] >= len(axis)).all():
            cells = np.concatenate([np.bincount(level.of_leaf + 1)[1:] for level in axis.levels])
            if cells[nodes].max() < 2:
                return at
    return None


def _declared_defaults(table: Table) -> list[int]:
    """The axes whose total is only the file's word. PC-Axis may name a mere default so."""
    frame = table.layout.frame if isinstance(table.layout, Sheet) else None
    totals = getattr(getattr(frame, "declared", None), "totals", {})
    named = (totals.get(axis.name, TOTAL) for axis in table.axes)
    return [at for at, label in enumerate(named) if not is_total_name(label)]


def _one_label(table: Table, stated: Stated, wrong: Ints, at: int) -> list[Remedy]:
    """Keeping only the line that was taken for the total of this axis, if there is just one."""
    axis, nodes = table.axes[at], stated.nodes[at][wrong]
    if not isinstance(sheet := table.layout, Sheet) or (nodes != axis.node_count - 1).any():
        return []
    label = str(axis.node_labels[0][-1])
    if at in sheet.rows.axes:
        return [one_measure(where={axis.columns[0]: label})]
    return [one_measure(value=[label])] if label in sheet.value_columns else []


def _rounding_error(table: Table, stated: Stated) -> Floats:
    """How far each total can be from its cells, if each figure was rounded on its own."""
    cells = table.cells
    if cells.decimals is None:
        return np.zeros(len(stated.numbers))
    common = int(np.gcd.reduce(cells.units()))
    if stated.numbers.decimals is not None and stated.numbers.decimals <= cells.decimals:
        scale = 10 ** (cells.decimals - stated.numbers.decimals)
        common = np.gcd(common, np.gcd.reduce(stated.numbers.units()) * scale)
    counts = sums_at(table, stated.nodes, np.ones(len(cells)))
    errors: Floats = (counts + 1) / 2 * common / 10**cells.decimals * (counts > 0)
    return errors


def _other_readings(table: Table, stated: Stated, given: Floats) -> list[Remedy]:
    """For totals that mostly do not add up, and so may be none."""
    pairs = zip(table.axes, stated.nodes, strict=True)
    lines = sum(len(np.unique(nodes[nodes >= len(axis)])) for axis, nodes in pairs)
    sizes = np.abs(table.cells.floats())
    scale = max(sizes.max(), 1e-300)
    largest = scale * sums_at(table, stated.nodes, (sizes / scale) ** 8) ** (1 / 8)  # about
    below = (np.abs(given) < largest).mean() > 0.75  # no total is below its parts
    if lines == 1 and (below or _is_worded_row(table, stated)):
        return [Remedy("If it is an ordinary category", {"totals": "none"})]
    if isinstance(table.layout, Sheet) and len(names := table.layout.value_columns) > 1:
        case = "If the columns are separate measures, take one at a time. For the first"
        return [Remedy(case, {"value": [names[0]]})]
    return []


def _is_worded_row(table: Table, stated: Stated) -> bool:
    """Whether the one total is a row such as "Total loss", which may be a category's name."""
    axis, node = table.axes[0], stated.nodes[0].max()
    names = [str(labels[node]) for labels in axis.node_labels]
    return bool(node >= len(axis)) and any(
        starts_with_total(name) and not is_total_name(name) for name in names
    )
