"""The loops of the engine for dense tables. `dense` explains the method.

A set of nodes, or of a row's cells, is a run of 64-bit words. `exits` holds for each row the
columns that it can send a unit to by a tied cell, and then for each column the rows likewise.
Words are signed, so a shift to the right is masked, and arithmetic on them is done unsigned.
"""

import numpy as np
from numpy import int16, int32, int64, uint64

from crossfoot.engines.arrays import Array, Bytes, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

HELD = -128  # the cost that marks a cell that may not change
EACH_BYTE = 0x0101010101010101
DEEPEST = 200  # the longest path that is sought, after which the method gives up
STRIP = 512  # rows of a tall table that are turned on their side at once


@helper
def _ones(word: int64 | uint64) -> int64:
    """How many bits are set. The compiler knows this formula, and makes it one instruction."""
    bits = uint64(word)
    bits -= (bits >> uint64(1)) & uint64(0x5555555555555555)
    bits = (bits & uint64(0x3333333333333333)) + ((bits >> uint64(2)) & uint64(0x3333333333333333))
    bits = (bits + (bits >> uint64(4))) & uint64(0x0F0F0F0F0F0F0F0F)
    return int64((bits * uint64(EACH_BYTE)) >> uint64(56))


@helper
def _below_lowest(word: int64) -> int64:
    """The bits below the lowest that is set."""
    return ~word & int64(uint64(word) - uint64(1))


@helper
def _lowest(word: int64) -> int64:
    return _ones(_below_lowest(word))


@helper
def _bit(place: int) -> int64:
    return int64(uint64(1) << uint64(place & 63))


@helper
def _packed(eight: int64) -> int64:
    """The lowest bits of eight bytes, side by side."""
    return int64((uint64(eight & EACH_BYTE) * uint64(0x0102040810204080)) >> uint64(56))


@helper
def _strip(columns: Ints) -> int:
    """How many columns to take at once: all, unless the table is turned on its side."""
    return STRIP if columns.max() >= len(columns) else len(columns)


@Kernel
def gather(cost: Bytes, places: tuple[Ints, Ints], laid: Bytes) -> None:
    """Set laid[i, j] to the cost at places[0][i] + places[1][j]."""
    rows, columns = places
    strip = _strip(columns)
    for start in range(0, len(columns), strip):
        for row in range(len(rows)):
            own, line = rows[row], laid[row]
            for column in range(uint64(start), uint64(min(start + strip, len(columns)))):
                line[column] = cost[uint64(own + columns[column])]


@Kernel
def scatter(up: Ints, places: tuple[Ints, Ints], steps: Bytes) -> None:
    """The reverse of `gather`, from bits."""
    rows, columns = places
    strip = _strip(columns)
    for start in range(0, len(columns), strip):
        for row in range(len(rows)):
            own, stop = rows[row], min(start + strip, len(columns))
            for first in range(start, stop, 64):
                word = up[row, first >> 6]
                for column in range(uint64(first), uint64(min(first + 64, stop))):
                    steps[uint64(own + columns[column])] = word & 1
                    word >>= 1


@Kernel
def sweep(cost: Bytes, price: Array, supply: Indices, step: int) -> None:
    """Move by `step` the price of each row, then each column, that its ties cannot balance."""
    width = cost.shape[1]
    first = len(price) - width
    prices = price[first:]
    least, most = np.zeros(width, np.int32), np.zeros(width, np.int32)
    for row in range(len(cost)):
        line, own, below, upto = cost[row], price[row], int32(0), int32(0)
        for k in range(uint64(width)):
            level, free = int16(line[k] + prices[k]), line[k] != HELD
            below = int32(below + int32(free & (level < own)))
            upto = int32(upto + int32(free & (level <= own)))
        price[row] += step * (int(upto < supply[row]) - int(below > supply[row]))
        own = price[row]
        for k in range(uint64(width)):
            level, free = int16(line[k] + prices[k]), line[k] != HELD
            least[k] += int32(free & (level < own))
            most[k] += int32(free & (level <= own))
    for column in range(width):
        need = -supply[first + column]
        prices[column] += step * (int(least[column] > need) - int(most[column] < need))


@helper
def _transpose(block: Ints) -> None:
    """Mirror 64 words of 64 bits, by swapping ever smaller squares."""
    span, mask = 32, int64(0xFFFFFFFF)
    while span:
        for start in range(0, 64, 2 * span):
            for k in range(uint64(start), uint64(start + span)):
                moved = ((block[k] >> span) ^ block[k + uint64(span)]) & mask
                block[k] ^= moved << span
                block[k + uint64(span)] ^= moved
        span >>= 1
        mask ^= mask << span


@Kernel
def classify(cost: Bytes, price: Array, up: Ints, tied: Ints, exits: Ints, excess: Indices) -> None:
    """Find the ties, set the other cells by the prices, and take the flow off `excess`."""
    words = up.shape[1]
    height = len(price) - 64 * words
    prices = price[height:]
    flags = np.empty(64 * words, np.uint8)
    eights = flags.view(np.int64)
    for row in range(len(cost)):
        line, own = cost[row], price[row]
        for k in range(uint64(len(flags))):
            level = int16(line[k] + prices[k])
            flags[k] = (line[k] != HELD) * np.uint8(np.uint8(level < own) + 16 * (level == own))
        for word in range(uint64(words)):
            below = level_with = int64(0)
            for k in range(8):
                eight = eights[uint64(8) * word + uint64(k)]
                below |= _packed(eight) << 8 * k
                level_with |= _packed(eight >> 4) << 8 * k
            now = below | (up[row, word] & level_with)
            up[row, word], tied[row, word] = now, level_with
            excess[row] -= _ones(now)
    ups, ties = np.empty(64, np.int64), np.empty(64, np.int64)
    for part in range(height >> 6):
        for word in range(words):
            count = min(64, len(cost) - 64 * part)
            ups[count:] = ties[count:] = 0
            for k in range(count):
                ups[k], ties[k] = up[64 * part + k, word], tied[64 * part + k, word]
                exits[(64 * part + k) * words + word] = ties[k] & ~ups[k]
            _transpose(ups)
            _transpose(ties)
            for k in range(64):
                excess[height + 64 * word + k] += _ones(ups[k])
                exits[height * words + (64 * word + k) * (height >> 6) + part] = ties[k] & ups[k]


@helper
def _exits_of(node: int, height: int, words: int) -> tuple[int, int, int]:
    """Where a node's exits start, their words, and the first word of the side that they lead to."""
    if node < height:
        return node * words, words, height >> 6
    return height * words + (node - height) * (height >> 6), height >> 6, 0


@helper
def _layers(exits: Ints, height: int, sinks: Ints, layers: Ints, seen: Ints, most: int) -> int:
    """Search breadth first from layers[0]. Returns the last layer with a sink, 0 if there is none,
    and -1 if there is none within `most` layers."""
    words = len(seen) - (height >> 6)
    seen[:] = layers[0]
    useful = 0
    for depth in range(1, most + 1):
        before, layer = layers[depth - 1], layers[depth]
        layer[:] = 0
        for word in range(len(seen)):
            waiting = before[word]
            start, count, side = _exits_of(64 * word, height, words)
            while waiting:
                own = uint64(start + _lowest(waiting) * count)
                waiting &= ~_below_lowest(waiting) << 1
                if count == 1:
                    layer[uint64(side)] |= exits[own]
                    continue
                for k in range(uint64(count)):
                    layer[uint64(side) + k] |= exits[own + k]
        new = found = unseen = int64(0)
        for word in range(len(seen)):
            layer[word] &= ~seen[word]
            seen[word] |= layer[word]
            new, found = new | layer[word], found | (layer[word] & sinks[word])
            unseen |= sinks[word] & ~seen[word]
        useful = depth if found else useful
        if not new or not unseen:
            return useful
    return useful if useful else -1


@helper
def _blocking_flow(
    exits: Ints, height: int, excess: Indices, sinks: Ints, layers: Ints, last: int, tried: Array
) -> None:
    """Send units from layer to layer until none gets through. A dead end leaves its layer."""
    words = len(sinks) - (height >> 6)
    layers[last] &= sinks
    tried[:] = 0
    path = np.empty(DEEPEST + 1, np.int64)
    for word in range(len(sinks)):
        while layers[0, word]:
            source = path[0] = 64 * word + _lowest(layers[0, word])
            depth = 0
            while depth >= 0:
                node = path[uint64(depth)]
                ahead = int64(0)
                if depth < last and excess[source]:
                    start, count, side = _exits_of(node, height, words)
                    # Each node starts elsewhere, or all would compete for the same neighbours.
                    mixed = node * 0x6A09E667 & 0xFFFFFFFF
                    at, left = (mixed * count >> 32) + tried[uint64(node)], tried[uint64(node)]
                    at -= count * (at >= count)
                    while left < count:
                        ahead = exits[uint64(start + at)] & layers[depth + 1, uint64(side + at)]
                        if ahead:
                            break
                        left, at = left + 1, (at + 1) * (at + 1 < count)
                    tried[uint64(node)] = left
                if not ahead:
                    layers[depth, uint64(node >> 6)] &= ~_bit(node)
                    depth -= 1
                    continue
                later = ahead & int64(-1) << (mixed >> 9 & 63)
                depth += 1
                node = path[uint64(depth)] = 64 * (side + at) + _lowest(later if later else ahead)
                if excess[uint64(node)] >= 0:
                    continue
                excess[source] -= 1
                excess[uint64(node)] += 1
                sinks[uint64(node >> 6)] ^= _bit(node) * (excess[uint64(node)] == 0)
                while depth:
                    one, other = path[uint64(depth - 1)], path[uint64(depth)]
                    row, column = min(one, other), max(one, other) - height
                    exits[uint64(row * words + (column >> 6))] ^= _bit(column)
                    exits[uint64(height * words + column * (height >> 6) + (row >> 6))] ^= _bit(row)
                    depth -= 1


@Kernel
def max_flow(up: Ints, tied: Ints, exits: Ints, excess: Indices, price: Array) -> bool:
    """Dinic's method over the ties, and then a higher price for each node that is still reached.

    Returns False if a path would be too long.
    """
    words = up.shape[1]
    height = len(price) - 64 * words
    sinks, seen = np.empty(len(excess) >> 6, np.int64), np.empty(len(excess) >> 6, np.int64)
    layers = np.empty((DEEPEST + 1, len(sinks)), np.int64)
    tried = np.empty(len(excess), np.int32)
    most = 1  # the short paths come first
    while True:
        for word in range(len(sinks)):
            sending = short = int64(0)
            for k in range(64):
                sending |= int64(excess[uint64(64 * word + k)] > 0) << k
                short |= int64(excess[uint64(64 * word + k)] < 0) << k
            layers[0, word], sinks[word] = sending, short
        last = _layers(exits, height, sinks, layers, seen, most)
        if last > 0:
            _blocking_flow(exits, height, excess, sinks, layers, last, tried)
        elif last == 0:
            break
        elif most == DEEPEST:
            return False
        most = 3 if most == 1 else DEEPEST
    for row in range(len(up)):
        for word in range(words):
            up[row, word] = (up[row, word] | tied[row, word]) & ~exits[row * words + word]
    for node in range(len(price)):
        price[node] += seen[node >> 6] >> (node & 63) & 1
    return True
