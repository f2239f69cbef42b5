"""One stored search: what is asked, what is told, and the loop that simulates in between."""
