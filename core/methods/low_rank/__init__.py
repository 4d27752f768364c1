"""`low-rank`, `isometric` and `spatiotemporal`: one solver, with terms switched on by the method's name."""
