"""All that parses a user's file. A reader does no statistics."""
