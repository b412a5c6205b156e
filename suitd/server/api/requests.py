"""What all routes do with a request."""

import json
from typing import Any

from aiohttp import web

from suitd.base.errors import SuitdError


def refuse_stray_bytes(text: str, where: str) -> None:
    """Text that cannot be encoded again would fail much later: in a take, a stored file or a topic."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        around = text[max(error.start - 12, 0) : error.end + 12]
        raise SuitdError(f"{where} holds text that is not UTF-8, in {around!a}; send it as UTF-8") from None


async def json_body(request: web.Request, example: str, *, optional: bool = False) -> Any:
    try:
        body = json.loads(await request.read() or b"{}" * optional)
        unescaped = json.dumps(body, ensure_ascii=False)
    except UnicodeDecodeError:
        raise SuitdError("the body holds text that is not UTF-8; send it as UTF-8") from None
    except (ValueError, RecursionError):
        raise SuitdError(f"the body is not JSON; send, for example, {example}") from None
    refuse_stray_bytes(unescaped, "the body")
    return body
