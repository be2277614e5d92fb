"""Starting the processes of one flight, and seeing them all gone afterwards."""
