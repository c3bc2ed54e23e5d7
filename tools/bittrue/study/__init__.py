"""Word-length studies. Each joins a source of trials, a measure and a search."""
