"""Finding what is wrong with a take: the stages that `auto` and the low-rank methods share."""
