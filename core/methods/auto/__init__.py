"""`auto`: find what is wrong, mend only that, and say what it was. `pipeline` lists its stages."""
