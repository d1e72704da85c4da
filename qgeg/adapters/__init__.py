"""Between a framework's objects and the common form."""
