"""The `polymerge` command, and the whole steps that it shares with the add-on."""
