"""The queue of work. It is handed the functions that do the work (see `handlers`), and imports none of them."""
