"""What all routes do with a request."""

import json
from typing import Any

from aiohttp import web

from suitd.base.errors import SuitdError


async def json_body(request: web.Request, example: str, *, optional: bool = False) -> Any:
    try:
        return json.loads(await request.read() or b"{}" * optional)
    except (ValueError, RecursionError):
        raise SuitdError(f"the body is not JSON; send, for example, {example}") from None
