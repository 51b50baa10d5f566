"""One path for every table: text, header, ids, times and gaps; then wide or long."""
