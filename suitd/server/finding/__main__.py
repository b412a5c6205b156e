"""The program of a search's own process. Its argument is the descriptor of its socket to the server."""

import sys
from multiprocessing.connection import Connection

from suitd.server.finding.workbench import serve

serve(Connection(int(sys.argv[1])))
