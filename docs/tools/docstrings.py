"""Lets the reference show a docstring's "Example:" as code, which griffe does for "Examples:"."""

import griffe


class SingleExample(griffe.Extension):
    def on_instance(self, *, obj, **others):
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
