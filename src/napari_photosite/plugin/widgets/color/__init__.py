"""The widgets for levels, exposure and colour."""
