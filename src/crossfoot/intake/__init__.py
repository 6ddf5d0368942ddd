"""The only code that interprets a user's table. Nothing here knows a method."""
