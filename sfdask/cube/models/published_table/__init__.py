"""The tables that the scripts of Wrench & Parashar write."""
