from crossfoot.api import with_each
from crossfoot.rounding import tables

round_table = with_each(tables.round_table, "rounding.RoundEach")
