"""Parts of the HTTP API's answers.

An answer is a `TypedDict` whose name ends in `Json`, declared beside the code that fills it in. At run time it is a
plain dict, so it costs nothing; mypy checks its keys, and pydantic makes its schema.
"""

from typing import Annotated

from pydantic import Field

VectorJson = Annotated[list[float], Field(min_length=3, max_length=3)]
QuaternionJson = Annotated[list[float], Field(min_length=4, max_length=4)]
