"""Self-contained HTML pages: charts are inline images, and there are no scripts."""
