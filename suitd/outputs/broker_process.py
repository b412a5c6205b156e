"""The embedded broker's own process. It ends when its standard input does, and so never outlives the server."""

import asyncio
import logging
import os
import sys

from amqtt.broker import Broker


async def serve(listen: str) -> None:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": listen}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    print("ready", flush=True)
    await asyncio.to_thread(sys.stdin.buffer.read)
    await asyncio.sleep(0.1)  # for the server's goodbye to reach the subscribers
    os._exit(0)  # there is nothing to save, and amqtt's own shutdown waits for its clients


if __name__ == "__main__":
    logging.disable(logging.ERROR)  # amqtt reports each client that leaves abruptly as an error
    asyncio.run(serve(sys.argv[1]))
