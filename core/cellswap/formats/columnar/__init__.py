"""Tables whose header is known: data frames, Parquet, JSON records, and text with a row a link."""
