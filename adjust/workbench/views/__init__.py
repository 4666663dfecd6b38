"""The JSON that the page displays: the verdict, the plan, the tables, the source lines and the messages."""
