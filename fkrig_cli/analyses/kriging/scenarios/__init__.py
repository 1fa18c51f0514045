"""What `fkrig simulate` writes for kriging."""
