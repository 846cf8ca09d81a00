"""Images, arrays and tables in; results, studies and exports out."""
