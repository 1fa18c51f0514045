"""What several analyses share. It is no analysis itself."""
