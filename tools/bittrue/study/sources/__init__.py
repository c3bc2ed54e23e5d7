"""Where the trials of a study come from: a link, or a recording."""
