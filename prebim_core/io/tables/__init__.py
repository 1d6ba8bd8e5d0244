"""Tables as users save them: delimited text, .xlsx and Parquet."""
