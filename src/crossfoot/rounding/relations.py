"""The former name of `Remainders.relations`."""

from crossfoot.tables.remainders import Remainders

table_relations = Remainders.relations
