"""What the names of files, variables and options say."""
