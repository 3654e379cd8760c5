"""Remaking the networks that sfdask ships. Only maintainers run this."""
