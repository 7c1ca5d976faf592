"""Teaches griffe, which reads the docstrings for the reference, how this project writes them."""

import re

import griffe

ATTRIBUTE = re.compile(r"^    (\w+): ", re.M)
DEFAULTS = {"SQUARES": "Centroid(2)"}


class Conventions(griffe.Extension):
    def on_instance(self, *, obj, **others):
        """griffe shows only "Examples:" as code."""
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")

    def on_function_instance(self, *, func, **others):
        """A default that is a private constant is shown as a user would write it."""
        for parameter in func.parameters:
            parameter.default = DEFAULTS.get(str(parameter.default), parameter.default)

    def on_class_members(self, *, cls, **others):
        for name, function in list(cls.functions.items()):
            if any(each.callable_path.endswith(".lazy") for each in function.decorators):
                cls.set_member(name, griffe.Attribute(name, docstring=function.docstring))
                cls[name].labels.add("property")
        # An attribute that griffe cannot find would be given the type of the one before it.
        for name in ATTRIBUTE.findall(cls.docstring.value if cls.docstring else ""):
            if name not in cls.members:
                cls.set_member(name, griffe.Attribute(name))
