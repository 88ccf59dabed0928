"""Starting the add-on, in a window or for a command. It stands above all other parts."""
