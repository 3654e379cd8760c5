"""What sfdask writes and reads back: stores of intervals, models and results."""
