"""Reading the files that users bring, and writing results without losing any."""
