"""What is done to one frame, written once for the library and for exported code.

numba compiles these functions for `Tuning.locate`, and `to_code` translates the same text. So they
keep to a small part of Python:

- Statements are assignments to one name, `if`, `for` over a `range`, `continue`, `break`, `return`
  and calls. A name keeps its type, and is not used outside the block that first sets it.
- Of libraries there are `abs`, `min`, `max`, `int`, `float`, and `math`'s functions that C has too.
- `told` holds the settings, `data` the arrays, and `w` all that changes. No other state is kept.
- In the code for a trace, each of `ALONG_Y` and each name that ends in `_y` is 0, and is left out.
"""

ALONG_Y = {"j", "row", "top", "bottom", "y", "v", "y_error"}
