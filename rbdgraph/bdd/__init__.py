"""Binary decision diagrams (BDDs, Bryant 1986) and zero-suppressed ones (ZDDs, Minato 1993).

A diagram has one of three forms, each chosen for speed:

- `layered.LayeredBdd` is what a solver returns. No edge skips a level, so `probability` and
  `derivatives` need only two levels in memory.
- `diagram.DecisionDiagram` is a reduced BDD or ZDD, extracted from a `unique_table`. The
  `manager` builds one from another with `apply`, and `breadth_first` builds one from gates.
- `families.Family` is a ZDD whose nodes may test a whole module. It holds the minimal sets, which
  `ranking` lists in order.
"""
