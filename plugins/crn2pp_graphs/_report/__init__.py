"""This plugin's sections of the report page, and the pictures in them."""
