"""The method of Wrench & Parashar. The files follow the steps of their paper."""
