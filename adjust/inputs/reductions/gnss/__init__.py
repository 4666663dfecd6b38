"""GNSS data as receivers export it: columns and occupations become rows, which are then reduced and weighted."""
