"""All that is learned: the corrections of standard intervals and of whole records, and fills."""
