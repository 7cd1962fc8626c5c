"""What the SCPI drivers share. Each family's dialect is a module beside this package."""
