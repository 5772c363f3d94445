"""Link files that ship with the package."""
